"""A Sphinx directive that shows each command's own --help, so that the reference cannot fall behind it."""

from typing import Any

import typer
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from sfxt_infer.cli.main import make_app


class CommandHelp(SphinxDirective):
    def run(self) -> list[nodes.Node]:
        program: Any = typer.main.get_command(make_app())
        sections: list[nodes.Node] = []
        for name, command in program.commands.items():
            context = command.context_class(command, info_name=f"sfxt-infer {name}", terminal_width=100)
            text = nodes.literal_block(text=command.get_help(context), language="text")
            sections.append(nodes.section("", nodes.title(text=name), text, ids=[f"command-{name}"]))
        return sections


def setup(app: Sphinx) -> None:
    app.add_directive("command-help", CommandHelp)

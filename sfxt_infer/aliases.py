"""The two kinds of value that no static type describes."""

from typing import Any, TypeAlias

# A float, a NumPy array or a JAX array. One formula serves all three, and they share no type that has arithmetic.
Numeric: TypeAlias = Any
# A value whose type is known only at run time: parsed TOML or JSON, a user's raw option, or keywords to pass on.
Unchecked: TypeAlias = Any
# A table of TOML, an object of JSON, or a set of keywords.
Fields: TypeAlias = dict[str, Unchecked]

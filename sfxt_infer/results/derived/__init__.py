"""From posterior draws and a source's inputs to the wind and the neutron star."""

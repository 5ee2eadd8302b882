"""The recursions that gather luma and colour over time. docs/methods.md gives the equations."""

"""The steps of a plan. Each kind of analysis has a module of its own name, with a `compile_step`."""

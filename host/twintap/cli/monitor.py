def add_commands(a): pass

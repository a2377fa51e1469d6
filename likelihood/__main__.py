"""`python -m likelihood`: the command, found by its entry point so that the engine need not import the catalogue."""

from importlib.metadata import entry_points

if __name__ == "__main__":
    entry_points(group="console_scripts")["likelihood"].load()(prog_name="likelihood")

"""Every component that a recipe can name: built in, registered from Python, or brought by a plug-in."""

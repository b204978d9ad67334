"""Quoting, for the few places where SQL takes no bound parameter: names, comments and file paths."""


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"

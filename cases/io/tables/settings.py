"""Why a line of a TOML file cannot be read, in the words of whoever typed it."""

import re

# What the value looks like, the cause and the remedy. The first that fits counts.
CAUSES = (
    (
        r"^[^\"']*[\u2018\u2019\u201c\u201d\u201e«»]|^\"[^\"]*[\u201c\u201d][^\"]*$"
        r"|^\[.*[\u201c\u201d]",
        "it has curly quotes, as a word processor types them",
        'Use straight ones: "',
    ),
    (
        r'^\[?\s*"[^"]*\\',
        "a backslash between double quotes, as in a Windows path, begins an escape",
        "Use forward slashes, or single quotes",
    ),
    (
        r"^\[?[-+\d.,\s]+%",
        "it has a per cent sign",
        "Write a fraction, such as 0.05 for 5%",
    ),
    (
        r"^[-+]?[1-9]\d{0,2}([, '\u00a0]\d{3})+(\.\d+)?\s*(#.*)?$",
        "the number has a separator for thousands, or a decimal comma",
        "Write it like 3000 or 0.05",
    ),
    (
        r"^[-+]?\d+,\d+\s*(#.*)?$",
        "the number has a decimal comma",
        "Write a point, as in 0.05; a list goes in square brackets",
    ),
    (
        r"^(?i:true|false|yes|no|on|off)\s*(#.*)?$",
        "true and false are written in lower case",
        "Write true or false",
    ),
    (
        r"^([A-Za-z]:|\\)\\",
        "a Windows path is text, and needs quotes",
        "Put it in single quotes",
    ),
    (r"^[-+]?\.\d", "the number lacks a digit before its point", "Write it like 0.05"),
    (r"^[^\[#]+[,;]\s*[\d\"]", "a list needs square brackets", "Write it like [2030, 2035]"),
    (r"^[$€£]|^[\d.]+\s*[A-Za-z$€£/]+$", "the number has a unit", "Write the number alone"),
    (r"^\[?\s*[^\W\d]", "text needs quotes", 'Write it like "this"'),
    (r"^(#.*)?$", "the key has no value", "Give one, or remove the line"),
)
LONGEST_LINE = 300  # The rest of a line adds nothing to its diagnosis.


def explain(text: str, error: Exception) -> tuple[str, str]:
    """The problem and the remedy."""
    problem = f"it is not valid TOML: {error}"
    lines = text.split("\n")
    place = re.search(r"at line (\d+)", str(error))
    number = min(int(place[1]), len(lines)) if place else len(text.rstrip().split("\n"))
    line = lines[number - 1].strip()[:LONGEST_LINE]
    if "\r" in line:
        return f"{problem}. Its lines end as on an old Mac", "Save it with other line endings"
    if re.match(r"[^\"']*[\u00a0\u200b\u202f]", lines[number - 1]):
        return f"{problem}. `{line}` has a no-break or invisible space", "Type the line afresh"
    if "overwrite" in str(error) or "twice" in str(error):
        return f"{problem}. `{line}` repeats an earlier key or section", "Keep one of the two"
    if re.match(r"[\w.]+\s*:", line):
        return f"{problem}. In `{line}`, a colon stands for =", "Write KEY = VALUE"
    value = line.partition("=")[2].strip() if "=" in line else line
    for pattern, cause, remedy in CAUSES:
        if line and re.search(pattern, value):
            return f"{problem}. In `{line}`, {cause}", remedy
    return problem, "Correct that line"

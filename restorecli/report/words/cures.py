"""Each warning or error as a problem and its cure."""

import re

from restorecli.report.records import Json

# Most messages end in their cure, after a semicolon. These only say what was done.
CURES = {
    "saturated pixels": "Their true brightness is lost, so do not measure there. A shorter exposure avoids it.",
    "NaN or infinite pixels": "Nothing, if they are meant to be missing. Do not measure there: the result is a guess.",
    "so values were rounded": "To keep the values, add `--set output.format=tiff`.",
    "cannot hold the input's": "To keep it, write the input's own format, or try `--set output.format=tiff`.",
    "WCS has distortion": "Solve the result's astrometry again before you measure positions in it.",
    "was left out, since it has the old size": "Take that extension from the input, and resample it if you need it.",
    "CMYK was converted": "For print, convert the result back to CMYK with your printer's profile.",
    "the input is a pyramid": "If your viewer needs the smaller levels, build them again from the result.",
    "some tiles hold no observed pixel": "To fill wide gaps from their surroundings, raise `--tile` or `--memory`.",
    "every pixel is transparent": "If the values are real, add `--set degradation.exclude=none`.",
    "was not written by a run": "Your file is intact there. Give each run a folder of its own with `-o`.",
    "no scores: the reference": "Give a `--reference` of the result's size.",
}
REPEATS = re.compile(r" \(and likewise in \d+ more tiles or frames\)$")


def with_cure(message: str) -> Json:
    repeats = found[0] if (found := REPEATS.search(message)) else ""
    problem, _, cure = message.removesuffix(repeats).partition("; ")
    if known := next((advice for sign, advice in CURES.items() if sign in problem), None):
        return {"problem": message, "cure": known}
    return {"problem": problem + repeats, "cure": cure}

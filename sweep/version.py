"""The three versions that a store records, and what each version of the method corrects."""

__version__ = "0.1.0"

FORMAT_VERSION = 2  # the newest layout of a store; every older one must still open
PLAIN_FORMAT = 1  # still written where each array's folder has the array's name, so that any release can read it
METHOD_VERSION = 6  # raised by any change to a cell's bits; stores of two methods are never mixed

# Shown to whoever uses results of an earlier version. Each version after the first has an entry.
CORRECTIONS = {
    2: "short seasons, pulses and spikes in t that steps passed over; "
    "rates measured before slow or cycling residents had settled; "
    "fates that depended on the start; "
    "noise that grows faster than the density; "
    "growth without bound that was called failed or persistent; "
    "paths that had blown up and were later counted as fallen",
    3: "fates, rates, means and thresholds that hang on the rare peaks of a density with a heavy tail; "
    "rates that hang on the far tail of a draw, or on the troughs of a resident that is far slower than the invader",
    4: "errors that were too small, and so fates very near a boundary, where two step sizes agreed by accident under "
    "seasons or pulses; means that were read while a dying consumer still held them down",
    5: "fates, rates and means under a term that switches or changes steeply with a state, as a control rule does; "
    "errors of rates that were too small under a steep seasonal die-off; "
    "species that were called contingent through a step's error, or while they slowly used up what they lived on; "
    "seasonal species very near their boundary that were called extinct for want of a consumer; "
    "means that were read before a slow state had settled, or before a doomed species had gone",
    6: "fates and rates of a species whose cohorts never mix, as odd- and even-year salmon do not, and of those "
    "that it acts on; rates of -inf that came from a host's fall from starts other than the given one",
}


def made_by(method: int) -> str:
    """Follows the name of a store of another method."""
    age = "an older" if method < METHOD_VERSION else "a newer"
    return f"was made by {age} method (version {method}; this is {METHOD_VERSION})"


def corrected_since(method: int) -> str:
    corrections = "; ".join(text for version, text in sorted(CORRECTIONS.items()) if version > method)
    return f"Corrected since: {corrections}."

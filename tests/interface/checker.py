"""Whether a program written against one survey of the interface still works with another."""


def breaks(released, current, path=()):
    """Return a line for each promise in `released` that `current` breaks.

    A dict may gain entries, and any other value must stay as it is. The one addition that breaks a program is an entry
    under "parameters" that has no default, since no existing call passes it.
    """
    where = " > ".join(path)
    if not (isinstance(released, dict) and isinstance(current, dict)):
        return [] if released == current else [f"{where}: was {released!r}, and is now {current!r}"]
    found = []
    for key, promise in released.items():
        if key in current:
            found += breaks(promise, current[key], (*path, key))
        else:
            found.append(f"{where}: {key} is gone")
    if path[-1:] == ("parameters",):
        added = {key: entry for key, entry in current.items() if key not in released}
        found += [f"{where}: {key} is new and has no default" for key, entry in added.items() if "default" not in entry]
    return found

"""The base of everything that is saved in a model file."""

from typing import Any, ClassVar


class Record:
    """A frozen dataclass of arrays, numbers, text, None, and tuples or text-keyed dicts of these and of records.

    A model file holds a record's class name and its fields, so those names are part of the file format: renaming one
    needs a migration, and a new field needs a default. Loading builds only the classes registered here.
    """

    registry: ClassVar[dict[str, type]] = {}

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        Record.registry[cls.__name__] = cls

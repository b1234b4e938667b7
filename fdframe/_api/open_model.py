"""The entry point for a saved model."""

from fdframe._api.model import Model
from fdframe._files.atomic import PathLike
from fdframe._model.store.file import read_state


def open_model(path: PathLike) -> Model:
    """Read a model saved by `Model.to_netcdf`. The file is closed on return, and reading it runs no code from it.

    A file that is damaged, is not a model, or comes from a newer version raises `InputError`.

    Examples
    --------
    >>> import fdframe, tempfile
    >>> model = fdframe.datasets.movies().frame.fit("revenue", ["budget"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model.to_netcdf(f"{folder}/model.nc")
    ...     fdframe.open_model(f"{folder}/model.nc").method
    'frame'
    """
    return Model(read_state(path))

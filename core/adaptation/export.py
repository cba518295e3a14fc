"""A window's ensemble as a scikit-learn estimator that predicts on raw rows."""

import json
import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyarrow as pa
import safetensors
import safetensors.numpy
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin

from ..arrays import Floats
from ..errors import InputError, SettingsError
from ..features.space import FeatureSpace
from ..numerics.libraries import one_thread_each
from ..settings import Settings
from ..sources.names import match_names
from ..sources.schema import ARROW_TYPES, OUTPUTS, Schema
from ..sources.source import open_source
from ..sources.write import written_aside
from ..store.history import History
from ..store.part import Part
from ..store.paths import location, named_files
from ..windows.window import REFERENCE
from .ensemble import Ensemble, RowBatch
from .predicting import BLOCK_ROWS
from .trainer import Trainer

FORMAT = 2
SUFFIX = ".safetensors"


class EnsembleModel(BaseEstimator):
    """A window's ensemble, frozen. Get one from `ensemble_model` or `load_model`, which have examples.

    It holds the learners' training rows and the default learner's fits. Other learners are refitted, deterministically,
    before the first prediction. Users pickle it, so the names of these classes, of this module and of the three
    arguments must stay.

    Args:
        settings: Those of the store that it came from.
        schema: That store's columns.
        parts: By stage, the state of the feature encoder and of the ensemble.
    """

    def __init__(self, settings: Settings, schema: Schema, parts: Mapping[str, Mapping[str, Part]]) -> None:
        self.settings, self.schema, self.parts = settings, schema, parts

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        return f"{type(self).__name__}(learners={list(self._ensemble.weights())})"

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def __getstate__(self) -> dict[str, Any]:
        return self.get_params(deep=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of an earlier release lacks the later settings, which take their defaults."""
        self.__dict__.update(state | {"settings": Settings.model_construct(**vars(state["settings"]))})

    def fit(self, X: Any = None, y: Any = None) -> Self:
        """Do nothing: like scikit-learn's `FrozenEstimator`, it stays as it was exported.

        Args:
            X: Ignored.
            y: Ignored.
        """
        return self

    @property
    def feature_names_in_(self) -> np.ndarray:
        """The source columns that it needs, in the order that an array must have them."""
        return np.array([column.name for column in self.schema.with_role("feature")], dtype=object)

    @property
    def n_features_in_(self) -> int:
        return len(self.feature_names_in_)

    def save(self, path: str | PathLike[str]) -> None:
        """Write arrays and JSON, for `load_model`. Loading the file runs none of its content.

        Args:
            path: A name that ends in .safetensors. Missing folders are made, and a file of that name is replaced.
        """
        path = Path(path)
        if path.suffix != SUFFIX:
            raise InputError(f"A model is saved in the safetensors format. End the name {path} in {SUFFIX}.")
        named = {f"{stage}/{name}": part for stage, parts in self.parts.items() for name, part in parts.items()}
        arrays = {f"{name}/{key}": np.asarray(a, order="C") for name, p in named.items() for key, a in p.arrays.items()}
        paths = named_files(self.settings).items()
        files = {name: location(file).name for name, file in paths if name not in Settings.INPUTS}
        index = {
            "format": FORMAT,
            "settings": self.settings.model_dump(mode="json", exclude=set(Settings.INPUTS)) | files,
            "schema": self.schema.model_dump(mode="json"),
            "parts": {name: {"arrays": list(part.arrays), "meta": part.meta} for name, part in named.items()},
        }
        with written_aside(path) as aside:
            aside.write_bytes(safetensors.numpy.save(arrays, {"driftscope": json.dumps(index)}))

    @cached_property
    def _ensemble(self) -> Ensemble:
        return Trainer.load(self.parts["adaptation"], self.settings).ensemble

    @cached_property
    def _space(self) -> FeatureSpace:
        return FeatureSpace.load(self.parts["features"], self.settings, self.schema)

    def _outputs(self, rows: Any) -> Floats:
        blocks: list[Floats] = [np.empty((0, self._ensemble.target.width))]
        with one_thread_each():
            for matrix in self._matrices(rows):
                for start in range(0, len(matrix), BLOCK_ROWS):
                    blocks.append(self._ensemble.vote(RowBatch(matrix[start : start + BLOCK_ROWS])).outputs)
        return np.concatenate(blocks)

    def _matrices(self, rows: Any) -> Iterator[Floats]:
        names = self.feature_names_in_.tolist()
        unordered = {"time": (), "labels": None, "reference": None, "by": None}
        source = open_source(_as_table(rows, names), self.settings.model_copy(update=unordered))
        found = match_names(names, source.first_piece().table.column_names)
        if missing := [name for name in names if name not in found]:
            raise InputError(f"The rows lack columns that the model needs: {', '.join(map(repr, missing))}.")
        for table in source.batches(Schema(columns=self.schema.with_role("feature"))):
            for column in (column for column in self.schema.with_role(*OUTPUTS) if column.name not in names):
                table = table.append_column(column.name, pa.nulls(len(table), ARROW_TYPES[column.kind]))
            if len(table):
                yield self._space.encode(table, self._space.extract(table, source.root or Path.cwd())).matrix


class EnsembleRegressor(RegressorMixin, EnsembleModel):
    """The `EnsembleModel` of a numeric label."""

    def predict(self, X: Any) -> Floats:
        """The predicted number for each row.

        Args:
            X: Raw rows with the columns of `feature_names_in_`: an Arrow, pandas or Polars table, a list of
                dictionaries, a file, or an array with those columns in that order.
        """
        return self._outputs(X)[:, 0]


class EnsembleClassifier(ClassifierMixin, EnsembleModel):
    """The `EnsembleModel` of a label with classes."""

    @property
    def classes_(self) -> np.ndarray:
        """The classes that it has met, sorted."""
        return np.sort(self._classes)

    def predict(self, X: Any) -> np.ndarray:
        """The likeliest class of each row.

        Args:
            X: Raw rows with the columns of `feature_names_in_`: an Arrow, pandas or Polars table, a list of
                dictionaries, a file, or an array with those columns in that order.
        """
        return self._classes[self._outputs(X).argmax(axis=1)]

    def predict_proba(self, X: Any) -> Floats:
        """For each row, the probability of each of `classes_`.

        Args:
            X: Raw rows, as for `predict`.
        """
        return self._outputs(X)[:, np.argsort(self._classes)]

    @cached_property
    def _classes(self) -> np.ndarray:
        """A store keeps classes as text; those that were whole numbers or truth values become so again."""
        classes = [str(name) for name in self._ensemble.target.classes]
        if all(re.fullmatch(r"0|-?[1-9]\d{0,17}", name) for name in classes):
            return np.array([int(name) for name in classes])
        if sorted(name.lower() for name in classes) == ["false", "true"]:
            return np.array([name.lower() == "true" for name in classes])
        return np.array(classes, dtype=object)


def ensemble_model(history: History, window: int | None = None) -> EnsembleClassifier | EnsembleRegressor:
    """A window's ensemble, as a scikit-learn classifier or regressor that predicts on raw rows.

    Args:
        history: A store, from `open_store`, that was run with a label and the adaptation stage.
        window: The ensemble is taken once this window was learned from and its decisions applied. By default that is
            the newest; -1 gives the model that never adapted.

    >>> import driftscope, numpy as np, pyarrow as pa
    >>> x = np.random.default_rng(0).normal(size=300)
    >>> table = pa.table({"x": x, "y": np.where(x > 0, "up", "down")})
    >>> _ = driftscope.run(table, "classes", label="y", reference=200, window=100, stages="adaptation")
    >>> model = driftscope.ensemble_model(driftscope.open_store("classes"))
    >>> model.predict([{"x": -1.0}, {"x": 1.0}]).tolist()
    ['down', 'up']
    >>> model.classes_.tolist(), model.predict_proba([{"x": 1.0}]).round(1).tolist()
    (['down', 'up'], [[0.0, 1.0]])
    """
    window = len(history) - 1 if window is None else window
    if not REFERENCE <= window < len(history):
        raise SettingsError(f"There is no window {window}. Choose one from -1 (the reference) to {len(history) - 1}.")
    state = history.state(window, "adaptation")
    if "ensemble" not in state or not state["ensemble"].meta["learners"]:
        raise SettingsError(
            f"There is no model at window {window}. It needs the adaptation stage, --label, and labels of two classes."
        )
    own = {name: part for name, part in state.items() if name.startswith(("ensemble", "page-", "learner-", "model-"))}
    parts = {"features": history.state(REFERENCE, "features"), "adaptation": own}
    return _model(history.settings, history.schema, parts)


def load_model(path: str | PathLike[str]) -> EnsembleClassifier | EnsembleRegressor:
    """Read a saved ensemble, as `ensemble_model` gave it. None of the file's content is run.

    Args:
        path: A file that `driftscope export-model` or the model's `save` wrote.

    >>> import driftscope, numpy as np, pyarrow as pa
    >>> x = np.random.default_rng(0).normal(size=300)
    >>> table = pa.table({"x": x, "y": 10 * x})
    >>> _ = driftscope.run(table, "numbers", label="y", reference=200, window=100, stages="adaptation")
    >>> driftscope.ensemble_model(driftscope.open_store("numbers")).save("model.safetensors")
    >>> driftscope.load_model("model.safetensors").predict([{"x": 0.5}]).round().tolist()
    [5.0]
    """
    try:
        with safetensors.safe_open(path, "numpy") as file:
            index = json.loads(file.metadata()["driftscope"])
            if index["format"] > FORMAT:
                raise InputError(f"{path} was written by a newer Driftscope. Upgrade to load it.")
            parts: dict[str, dict[str, Part]] = {}
            for name, entry in index["parts"].items():
                stage, _, own = name.partition("/")
                arrays = {key: file.get_tensor(f"{name}/{key}") for key in entry["arrays"]}
                parts.setdefault(stage, {})[own] = Part(arrays, entry["meta"])
        return _model(Settings.model_validate(index["settings"]), Schema.model_validate(index["schema"]), parts)
    except (OSError, ValueError, KeyError, TypeError, safetensors.SafetensorError) as error:
        cause = "does not exist" if isinstance(error, FileNotFoundError) else "is not a Driftscope model, or is damaged"
        raise InputError(f"{path} {cause}. `driftscope export-model` writes one.") from None


def _model(
    settings: Settings, schema: Schema, parts: Mapping[str, Mapping[str, Part]]
) -> EnsembleClassifier | EnsembleRegressor:
    numeric = parts["adaptation"]["ensemble"].meta["kind"] == "numeric"
    return (EnsembleRegressor if numeric else EnsembleClassifier)(settings, schema, parts)


def _as_table(rows: Any, names: list[str]) -> Any:
    """A plain array as a table; anything else as it is."""
    nested = isinstance(rows, list) and rows and isinstance(rows[0], list | tuple)
    if not (nested or isinstance(rows, np.ndarray)):
        return pa.Table.from_pylist(rows) if isinstance(rows, list) and rows and isinstance(rows[0], dict) else rows
    array = np.asarray(rows, dtype=object if nested else None)
    if array.ndim != 2 or array.shape[1] != len(names):
        raise InputError(f"An array must have {len(names)} columns ({', '.join(names)}); its shape is {array.shape}.")
    return pa.table([pa.array(column, from_pandas=True) for column in array.T], names=names)

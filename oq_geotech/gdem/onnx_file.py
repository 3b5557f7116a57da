"""Runs a user's ONNX model, which holds numbers and a graph but no code."""

import functools
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from oq_geotech._common import Array

_TYPES = {"tensor(float)": np.float32, "tensor(double)": np.float64}
_ROWS_AT_ONCE = 2**14


@functools.lru_cache(maxsize=16)
def _session(content: bytes) -> Any:
    try:
        import onnxruntime
    except ImportError:
        raise ValueError(
            "running it needs onnxruntime; pip install onnxruntime"
        ) from None
    options = onnxruntime.SessionOptions()
    # The engine already has a worker on each core, and threads could reorder a sum.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4  # its errors are raised as well
    # Weights in other files would not travel with the job, so none are found.
    with tempfile.TemporaryDirectory() as empty:
        key = "session.model_external_initializers_file_folder_path"
        options.add_session_config_entry(key, empty)
        try:
            return onnxruntime.InferenceSession(
                content, options, providers=["CPUExecutionProvider"]
            )
        except Exception as error:  # its classes have no other common base
            raise ValueError(
                f"it cannot be loaded ({error}). Export the model to ONNX, as one file "
                "with its weights inside"
            ) from None


class OnnxFile:
    """Keeps the file's bytes, so that a worker needs no file.

    They are loaded on first use: a stored calculation opens without onnxruntime.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = os.fspath(path)
        try:
            self._content = Path(path).read_bytes()
        except OSError as error:
            raise ValueError(f"{path}: it cannot be read: {error.strerror}") from None
        if self._content.startswith((b"\x80", b"PK\3\4", b"{")):
            raise ValueError(
                f"{path}: it is a pickle, an archive or JSON, and only ONNX is loaded; "
                "export the model to ONNX"
            )

    def _run(self, features: Array) -> Array:
        session = _session(self._content)
        inputs, count = session.get_inputs(), features.shape[1]
        if len(inputs) not in (1, count):
            raise ValueError(
                f"it has {len(inputs)} inputs, but features lists {count}; it must "
                "take one table, or one input for each feature"
            )
        feed = {}
        for given, part in zip(inputs, np.hsplit(features, len(inputs)), strict=True):
            width = given.shape[1] if len(given.shape) == 2 else 1
            if given.shape and isinstance(width, int) and width != part.shape[1]:
                raise ValueError(
                    f"its input {given.name} has {width} columns, but features lists "
                    f"{count}; list each, in the model's order"
                )
            if given.type not in _TYPES or any(type(n) is int for n in given.shape[:1]):
                raise ValueError(
                    f"its input {given.name} is a {given.type} of shape {given.shape}; "
                    "export the model for floats, and for any number of rows"
                )
            part = part.astype(_TYPES[given.type], order="C")
            feed[given.name] = part.ravel() if len(given.shape) == 1 else part
        try:
            outputs = session.run(None, feed)
            return np.hstack([np.reshape(o, (len(features), -1)) for o in outputs])
        except Exception as error:
            raise ValueError(f"it must give numbers for each row: {error}") from None

    def __call__(self, features: Array) -> Array:
        """All its outputs side by side, for one or more rows of features."""
        starts = range(0, len(features), _ROWS_AT_ONCE)
        try:
            parts = [self._run(features[i : i + _ROWS_AT_ONCE]) for i in starts]
        except ValueError as error:
            raise ValueError(f"{self.path}: {error}") from None
        return np.vstack(parts, dtype=float)

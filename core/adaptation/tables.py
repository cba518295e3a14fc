"""The tables that the adaptation stage stores with a window."""

import pyarrow as pa

_MAKE_UP = [("components", pa.list_(pa.int64())), ("component_rows", pa.list_(pa.int64()))]

LEARNERS = pa.schema(
    [
        ("learner", pa.int64()),
        ("name", pa.string()),
        ("origin", pa.string()),
        ("born", pa.int64()),
        ("rows", pa.int64()),
        ("first_row", pa.int64()),
        ("last_row", pa.int64()),
        *_MAKE_UP,
        # As it predicted this window; null if it was built afterwards. `score` is its own accuracy, or its MAE.
        ("weight", pa.float64()),
        ("share", pa.float64()),
        ("score", pa.float64()),
        # Once the window was learned from and its decisions applied. `status` is auto, included or dropped.
        ("weight_after", pa.float64()),
        ("included", pa.bool_()),
        ("status", pa.string()),
        ("kept", pa.bool_()),
    ]
)

SAMPLES = pa.schema(
    [
        ("name", pa.string()),
        ("marked", pa.int64()),
        ("rows", pa.int64()),
        *_MAKE_UP,
        ("learners", pa.list_(pa.int64())),
        ("shares", pa.list_(pa.float64())),
    ]
)

SVM_WINDOW = pa.schema([("row", pa.int64()), ("size", pa.int64())])


def predictions_schema(label: pa.DataType) -> pa.Schema:
    """The ensemble's columns of `results`."""
    return pa.schema(
        [
            ("prediction", label),
            ("confidence", pa.float64()),
            ("baseline_prediction", label),
            ("learner", pa.int64()),
            ("label_priority", pa.float32()),
            ("model_confidence", pa.float64()),
        ]
    )


def performance_schema(label: pa.DataType) -> pa.Schema:
    """For a sample of the window's rows, what `results` lacks for comparing before with after."""
    return pa.schema(
        [
            ("row", pa.int64()),
            ("prediction_after", label),
            ("confidence_after", pa.float64()),
            ("baseline_confidence", pa.float64()),
        ]
    )

"""The adaptation stage's columns of the timeline. Each is null where it does not apply."""

import pyarrow as pa

FIELDS: list[pa.Field] = [
    pa.field("accuracy", pa.float64()),
    pa.field("mae", pa.float64()),
    pa.field("baseline_accuracy", pa.float64()),
    pa.field("baseline_mae", pa.float64()),
    pa.field("model_accuracy", pa.float64()),
    pa.field("model_mae", pa.float64()),
    pa.field("estimated_accuracy", pa.float64()),
    pa.field("estimated_accuracy_low", pa.float64()),
    pa.field("estimated_accuracy_high", pa.float64()),
    pa.field("model_estimated_accuracy", pa.float64()),
    pa.field("model_estimated_accuracy_low", pa.float64()),
    pa.field("model_estimated_accuracy_high", pa.float64()),
    pa.field("label_coverage", pa.float64()),
    pa.field("label_alarm", pa.bool_()),
    pa.field("late_label_alarm", pa.bool_()),
    pa.field("label_reason", pa.string()),
    pa.field("learners", pa.int64()),
    pa.field("svm_window", pa.int64()),
    pa.field("change_row", pa.int64()),
]

"""How much of a fall goes to its real cause, where only the inputs or only the rule changed.

    python benchmarks/model_attribution.py [--runs 3] [--seed 0] [--data DIR]

A model is trained on a simulated world, and is scored on 2,000 usual rows and on a window. For other inputs, the
window's rows are drawn from the same world with unequal chances. For a changed rule, the inputs are drawn as usual and
the labels change. A run counts if the metric got worse by more than chance, as it must have for anyone to ask why.

With `--data`, the same is done with the rows of census_employment.parquet and their publisher's model.
"""

import argparse
import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from driftscope.core.arrays import Bools, Floats
from driftscope.core.contract.features import Features, Variable
from driftscope.core.performance.attribution import why_it_fell
from driftscope.core.performance.metric_names import worsening
from driftscope.core.performance.metrics import Z, measure
from driftscope.core.performance.scored import Scored, Task
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.linear_model import LogisticRegression, Ridge

POOL, USUAL = 40_000, 2000
WINDOWS = (200, 1000, 5000)
STRENGTHS = {"mild": 1.0, "strong": 2.0}


@dataclass(frozen=True)
class World:
    """A large pool of scored rows, and the ways in which it can change."""

    rows: Scored
    features: Features
    tilts: dict[str, Floats]
    """For each change of inputs, the logarithm of each row's chance to be drawn."""
    slices: dict[str, Bools]
    """For each change of rule, the rows that it touches. A name that is a column's should be found."""


def features_of(numbers: dict[str, Floats], categories: dict[str, Floats]) -> Features:
    levels = {name: np.arange(values.max() + 1) for name, values in categories.items()}
    variables = [Variable(name, name) for name in numbers]
    variables += [Variable(name, name, tuple(f"{level:g}" for level in levels[name])) for name in categories]
    blocks = [((values - values.mean()) / values.std())[:, None] for values in numbers.values()]
    blocks += [values[:, None] == levels[name] for name, values in categories.items()]
    origins = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    values = np.column_stack([*numbers.values(), *categories.values()])
    return Features(tuple(variables), values, np.column_stack(blocks).astype(np.float32), origins)


def simulated(classes: int, width: int, trees: bool, rng: np.random.Generator) -> World:
    """Labels are noisier at one site, at high x0, and where x1 and x2 are both high. 0 classes stands for numbers."""
    x, site = rng.normal(size=(POOL, width)), rng.choice(6, POOL, p=[0.3, 0.2, 0.15, 0.15, 0.1, 0.1])
    x[:, 3:] = 0.8 * x[:, 3:] + 0.6 * rng.normal(size=(POOL, 1))
    features = features_of({f"x{i}": x[:, i] for i in range(width)}, {"site": 1.0 * site})
    signal = x @ (rng.normal(size=(width, max(classes, 1))) * (np.arange(width) < 12)[:, None])
    signal = 3 * signal / signal.std(axis=0) + np.sin(2 * x[:, 3:4]) * np.arange(1, signal.shape[1] + 1) / 2
    corner = (x[:, 1] > 0.3) & (x[:, 2] > 0.3)
    noise = (0.6 * np.exp(0.6 * x[:, 0]) * np.where(site == 3, 4, 1) * np.where(corner, 3, 1))[:, None]
    if classes:
        labels = 1.0 * np.argmax(signal + noise * rng.gumbel(size=signal.shape), axis=1)
        model = HistGradientBoostingClassifier(max_iter=30) if trees else LogisticRegression(max_iter=300)
        scores = model.fit(features.matrix[:3000], labels[:3000]).predict_proba(features.matrix)
        task = Task(classes=tuple(map(str, range(classes))), positive=1 if classes == 2 else None)
        rows = Scored.of(task, labels, 1.0 * scores.argmax(axis=1), scores)
    else:
        labels = (signal + noise * rng.normal(size=signal.shape))[:, 0]
        model = HistGradientBoostingRegressor(max_iter=30) if trees else Ridge()
        predictions = model.fit(features.matrix[:3000], labels[:3000]).predict(features.matrix)
        rows = Scored.of(Task(numeric=True), labels, predictions.astype(float))
    tilts = {"a mean": 0.8 * x[:, 0], "a category": 1.4 * (site == 3), "two columns jointly": 1.4 * corner}
    if classes:
        tilts["near the border"] = -0.4 * np.diff(np.sort(signal, axis=1)[:, -2:], axis=1)[:, 0]
    slices = {"everywhere": np.ones(POOL, dtype=bool), "site": site == 1, "x4": x[:, 4] > 0.7}
    kept = slice(3000, None)
    return World(
        rows.take(kept),
        features.take(kept),
        {name: tilt[kept] for name, tilt in tilts.items()},
        {name: inside[kept] for name, inside in slices.items()},
    )


def census(folder: Path) -> World:
    table: pa.Table = pq.read_table(folder / "census_employment.parquet").slice(0, 68_785)
    columns = {name: table[name].to_numpy().astype(float) for name in table.column_names if name.isupper()}
    age = columns.pop("AGEP")
    codes = {name: 1.0 * np.unique(values, return_inverse=True)[1] for name, values in columns.items()}
    labels, predictions, chances = (
        table[name].to_numpy().astype(float) for name in ("employed", "prediction", "predicted_probability")
    )
    rows = Scored.of(Task(classes=("0", "1"), positive=1), labels, predictions, np.column_stack([1 - chances, chances]))
    tilts = {"young adults": 1.4 * ((age > 16) & (age < 25)), "near retirement": 1.4 * ((age > 58) & (age < 70))}
    slices = {"everywhere": np.ones(len(age), dtype=bool), "SEX": codes["SEX"] == 0, "AGEP": age > 60}
    return World(rows, features_of({"AGEP": age}, codes), tilts, slices)


def relabelled(rows: Scored, inside: Bools, strength: float, rng: np.random.Generator) -> Scored:
    """In some rows, numbers get an offset, and a share of the labels becomes the next class."""
    reach = strength / max(inside.mean(), 0.05) ** 0.7
    if rows.task.numeric:
        return replace(rows, labels=rows.labels + inside * reach * np.abs(rows.labels - rows.predictions).mean())
    changes = inside & (rng.random(len(rows)) < 0.1 * reach)
    return replace(rows, labels=(rows.labels + changes) % len(rows.task.classes))


def trials(world: World, metric: str, rng: np.random.Generator) -> Iterator[tuple[dict[str, object], float, list[str]]]:
    """For each change that clearly hurt: what it was, the right cause's share, and the slices' columns."""
    changes = [("inputs", name) for name in world.tilts] + [("rule", name) for name in world.slices]
    for (cause, change), size in itertools.product(changes, WINDOWS):
        strength = str(rng.choice(list(STRENGTHS)))
        first, others = np.split(rng.permutation(len(world.rows)), [USUAL])
        tilt = STRENGTHS[strength] * world.tilts[change][others] if cause == "inputs" else 0
        second = others[np.argsort(-(tilt + rng.gumbel(size=len(others))))[:size]]
        usual, now = world.rows.take(first), world.rows.take(second)
        if cause == "rule":
            now = relabelled(now, world.slices[change][second], STRENGTHS[strength], rng)
        before, after = measure(metric, usual), measure(metric, now)
        if not before or not after:
            continue
        if worsening(metric, before.value, after.value) < Z * np.sqrt(before.variance + after.variance):
            continue
        if why := why_it_fell(metric, usual, world.features.take(first), now, world.features.take(second), rng):
            facts = {"cause": cause, "change": change, "window": size, "strength": strength, "metric": metric}
            yield facts, why["inputs"] if cause == "inputs" else why["rule"], [one["column"] for one in why["slices"]]


def report(title: str, results: list[tuple[dict[str, object], float, list[str]]]) -> None:
    shares, named = defaultdict(list), defaultdict(list)
    for facts, share, columns in results:
        for key, value in {"all": "", **facts}.items():
            if key != "cause":
                shares[f"{key} {value}", facts["cause"]].append(share)
        if facts["cause"] == "rule" and facts["change"] != "everywhere":
            named[f"the changed slice's column comes first, window {facts['window']}"].append(
                columns[:1] == [facts["change"]]
            )
        else:
            named[f"a slice is named though the {facts['cause']} changed as a whole"].append(bool(columns))
    print(f"\n{title}\n{'':32}{'cause':8}{'runs':>6}{'mean share':>12}{'runs at 80%':>13}")
    for (group, cause), found in sorted(shares.items()):
        print(f"{group:32}{cause:8}{len(found):6}{np.mean(found):12.0%}{np.mean(np.array(found) >= 0.8):13.0%}")
    for what, hits in sorted(named.items()):
        print(f"{what}: {sum(hits)} of {len(hits)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=3, help="worlds of each kind")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--data", type=Path, help="the folder with census_employment.parquet")
    options = parser.parse_args()
    rng, results = np.random.default_rng(options.seed), []
    kinds = ((2, "accuracy"), (2, "f1"), (4, "accuracy"), (0, "mae"))
    for (classes, metric), width, _ in itertools.product(kinds, (5, 60), range(options.runs)):
        trees = bool(rng.integers(2))
        for facts, *found in trials(simulated(classes, width, trees, rng), metric, rng):
            results.append((facts | {"columns": width + 1, "classes": classes}, *found))
    report("Simulated", results)
    if options.data:
        world = census(options.data)
        metrics = ("accuracy", "f1", "roc_auc") * options.runs
        report("Census", [result for metric in metrics for result in trials(world, metric, rng)])


if __name__ == "__main__":
    main()

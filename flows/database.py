"""Making the database of one of Driftscope's own servers ready. It holds only a record of runs, and must stop none."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from filelock import FileLock
from prefect import __version__
from prefect.server.database import provide_database_interface


async def prepare_database(file: Path) -> None:
    """Create it. One that is damaged, or that another Prefect has migrated, is set aside for a new one."""
    with FileLock(file.with_suffix(".lock")):  # Servers that start together must not migrate it at the same time.
        try:
            await _migrate_and_check(file)
        except Exception:
            await close_database()
            for ending in ("-wal", "-shm", "-journal", ""):
                with suppress(FileNotFoundError):
                    Path(f"{file}{ending}").replace(file.with_name(f"unusable-{file.name}{ending}"))
            await _migrate_and_check(file)


async def close_database() -> None:
    await (await provide_database_interface().engine()).dispose()


async def _migrate_and_check(file: Path) -> None:
    """Loading the migrations takes a second, so the revision to which this Prefect led is noted beside the file."""
    database, note = provide_database_interface(), file.with_suffix(".revision")
    if not note.exists() or note.read_bytes() != _revision(file):
        await database.create_db()
        note.write_bytes(_revision(file))
    with closing(sqlite3.connect(file, timeout=60)) as connection:
        if connection.execute("pragma quick_check(1)").fetchone() != ("ok",):
            raise sqlite3.DatabaseError("it is damaged")
        for table in database.Base.metadata.tables.values():
            columns = ", ".join(f"[{column.name}]" for column in table.columns)
            connection.execute(f"select {columns} from [{table.name}] limit 0")
        connection.execute("delete from flow where 0")  # fails if it is read-only


def _revision(file: Path) -> bytes:
    with closing(sqlite3.connect(file, timeout=60)) as connection, suppress(sqlite3.OperationalError):
        return f"{__version__} {connection.execute('select version_num from alembic_version').fetchall()}".encode()
    return b"none"

"""The store's tables. A released step never changes: a new version appends one."""

APPLICATION_ID = 0x50565354  # "PVST"

_VERSION_1 = (
    "CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID",
    # Names repeat at every poll, so rows refer to them by number. Each `body` is JSON.
    "CREATE TABLE labels (id INTEGER PRIMARY KEY, body TEXT NOT NULL UNIQUE)",
    # AUTOINCREMENT: an id is never used twice, which the forwarding cursors rely on.
    """CREATE TABLE readings (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        time INTEGER NOT NULL,
        device INTEGER NOT NULL,
        period INTEGER NOT NULL,
        lag_ms INTEGER NOT NULL,
        layout INTEGER NOT NULL,
        numbers TEXT NOT NULL,
        UNIQUE (time, device, period))""",
    """CREATE TABLE derived (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        series INTEGER NOT NULL,
        time INTEGER NOT NULL,
        layout INTEGER NOT NULL,
        numbers TEXT NOT NULL,
        UNIQUE (series, time))""",
    """CREATE TABLE unsettled (
        id INTEGER PRIMARY KEY, boot TEXT NOT NULL, uptime REAL NOT NULL, record TEXT NOT NULL)""",
    "CREATE TABLE set_aside (id INTEGER PRIMARY KEY, reason TEXT NOT NULL, record TEXT NOT NULL)",
    """CREATE TABLE rejected (
        id INTEGER PRIMARY KEY AUTOINCREMENT, line TEXT NOT NULL UNIQUE, reason TEXT NOT NULL)""",
    "CREATE TABLE events (id INTEGER PRIMARY KEY AUTOINCREMENT, body TEXT NOT NULL)",
    "CREATE TABLE journal (id INTEGER PRIMARY KEY, time INTEGER NOT NULL, text TEXT NOT NULL)",
)

_VERSION_2 = (
    # Each local day's sums, which validation reuses while `fingerprint` still matches.
    """CREATE TABLE reduced_days (
        day INTEGER PRIMARY KEY, fingerprint TEXT NOT NULL, tables BLOB NOT NULL)""",
    "CREATE INDEX unsettled_by_boot ON unsettled (boot)",
)

STEPS: tuple[tuple[str, ...], ...] = (_VERSION_1, _VERSION_2)

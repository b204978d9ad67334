import sys
from pathlib import Path

from pipelines.cli.reference.graph import with_diagram
from pipelines.cli.reference.settings import settings_page
from pipelines.cli.reference.tables import tables_page

docs = Path(sys.argv[1])
(docs / "settings.md").write_text(settings_page(), encoding="utf-8")
(docs / "tables.md").write_text(tables_page(), encoding="utf-8")
architecture = docs / "architecture.md"
architecture.write_text(with_diagram(architecture.read_text(encoding="utf-8")), encoding="utf-8")

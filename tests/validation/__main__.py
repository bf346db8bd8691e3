"""Write docs/validation.md: python tests/validation"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

from validation.record import OPENING, PAGE, modules, section

PAGE.write_text(
    OPENING + "".join(section(module, list(module.comparisons())) for module in modules()), "utf-8"
)

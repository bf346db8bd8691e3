"""The one reader of users' tables. It proposes a layout, applies it strictly, and proves what it read."""

"""One package for each kind of study: `model` (keys), `calculate` (numbers), `report` (words) and `charts`."""

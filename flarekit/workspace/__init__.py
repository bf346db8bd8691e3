"""All that the app does besides drawing: forms, editing, saving, reviewing and comparing studies."""

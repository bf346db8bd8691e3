"""Parts of study models that several kinds of study share."""

"""What several jobs share: checks of a gas, and the parts of their reports that read alike."""

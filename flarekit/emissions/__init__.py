"""What burning or venting a gas emits, and the factors that go with it."""

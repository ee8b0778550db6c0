"""The loops that coordinate agents. They see messages, never a model."""

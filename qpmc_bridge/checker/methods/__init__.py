"""The ways to answer a question. They know nothing of each other, and share only `shared`."""

"""The devices. What both share is here, and each has a folder. They know nothing of filters."""

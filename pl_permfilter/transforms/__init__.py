"""What users apply to a QNode: the transforms, their options, and their cost."""

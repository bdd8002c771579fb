"""Final states that measurements can question, without building the whole density matrix."""

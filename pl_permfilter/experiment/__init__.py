"""Planning, running and resuming an experiment. Only this part holds both gates and a device."""

"""Small tools that every part uses: errors, the autodiff bridge, memory, the Walsh transform."""

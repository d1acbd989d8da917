# `provision` is a folder under provisions/, or the name of one that comes with the package.
__scenario__:
  provision: __provision__
  default: true

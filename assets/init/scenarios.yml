__scenario__:
  provision: __scenario__
  default: true

|
  npm view dd-trace versions --json | tr -d '", ' | grep -E '^[0-9.]+$'

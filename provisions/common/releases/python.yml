|
  python3 -m pip index versions --ignore-requires-python ddtrace |
    sed -n 's/^Available versions://p' | tr -d ' ' | tr , '\n' | grep .

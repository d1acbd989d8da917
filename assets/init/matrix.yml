scenario_matrix:
  - scenarios: [__scenario__]
    weblogs:
      - __library__: [__weblog__]

weblogs_spec:
  __library__:
    - name: __weblog__
      exact_os_branches: [debian]

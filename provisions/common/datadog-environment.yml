# prod pins each library's major version. dev takes the latest.
- env: dev
  site: datadoghq.com
  libraries: js,python,java
- env: prod
  site: datadoghq.com
  libraries: js:5,python:4,java:1

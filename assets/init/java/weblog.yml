# The app has no tracing code. The scenario's provision injects the tracer, and checks that a trace arrives.
lang_variant:
  name: java
  version: default
  cache: true
  strict: true
  install:
    - os_type: linux
      os_distro: deb
      remote-command: |
        sudo apt-get update -q
        sudo DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends default-jdk-headless maven
    - os_type: linux
      os_distro: rpm
      remote-command: sudo yum install -y maven

weblog:
  name: __weblog__
  strict: true
  install:
    - os_type: linux
      copy_files:
        # This script comes with the package. It runs a command in /opt/test-app as the service test-app.
        - local_path: weblogs/common/start-service.sh
        - local_path: __appDir__
          remote_path: /opt/test-app
      remote-command: |
        mvn --batch-mode --quiet --file /opt/test-app/pom.xml dependency:copy-dependencies
        javac -proc:none -cp "/opt/test-app/target/dependency/*" /opt/test-app/App.java
        bash start-service.sh "$(command -v java)" -cp ".:target/dependency/*" App

checks:
  - id: app/answers
    http:
      path: /
      body: Hello from __weblog__

lang_variant:
  name: java
  version: default
  cache: true
  strict: true
  # Maven gives up at the first download that fails, and remembers it unless it is told to update.
  retries: 1
  install:
    - os_type: linux
      os_distro: deb
      copy_files: &libraries
        - local_path: weblogs/java/test-app-java/pom.xml
        - local_path: provisions/common/install-packages.sh
      remote-command: |
        bash install-packages.sh default-jdk-headless maven
        mvn --batch-mode --quiet --update-snapshots dependency:copy-dependencies
    - os_type: linux
      os_distro: rpm
      copy_files: *libraries
      remote-command: |
        # Maven brings the distribution's default JDK.
        sudo yum install -y maven
        mvn --batch-mode --quiet --update-snapshots dependency:copy-dependencies

weblog:
  name: test-app-java
  strict: true
  install:
    - os_type: linux
      copy_files:
        - local_path: weblogs/common/start-service.sh
        - local_path: weblogs/java/test-app-java
          remote_path: /opt/test-app
      remote-command: |
        cp target/dependency/*.jar /opt/test-app/
        javac -proc:none -cp '/opt/test-app/*' /opt/test-app/App.java
        bash start-service.sh "$(command -v java)" -cp '.:*' App

checks: !include weblogs/common/checks.yml

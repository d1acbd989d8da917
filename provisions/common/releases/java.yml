|
  # Maven has no command that lists versions, but it downloads the list to resolve a range. This one matches none.
  work=$(mktemp -d) && trap 'rm -rf "$work"' EXIT
  echo '<project><modelVersion>4.0.0</modelVersion><artifactId>list</artifactId><version>1</version><parent>
    <groupId>com.datadoghq</groupId><artifactId>dd-java-agent</artifactId><version>(,0)</version>
    </parent></project>' >"$work/pom.xml"
  mvn --batch-mode --file "$work/pom.xml" "-Dmaven.repo.local=$work" validate >"$work/log" 2>&1 || true
  cat "$work"/com/datadoghq/dd-java-agent/maven-metadata-*.xml | grep -oE '<version>[0-9.]+<' | tr -d '<>a-z' | grep . ||
    { cat "$work/log" >&2; exit 1; }

# GitLab refuses a whole upload that is over its limit, so logs are cut to their ends until it fits.
limit=$((${PROVISION_ARTIFACT_MB:-80} * 1000000))
fits() { [ "$(tar -czf - logs report 2>/dev/null | head -c "$limit" | wc -c)" -lt "$limit" ]; }
passed_cells() { find logs -name result.json -exec grep -l '^  "status": "passed"' {} + | sed 's|/result.json$||'; }
all_cells() { find logs report -mindepth 1 -maxdepth 1 -type d 2>/dev/null; }
# A JSON, XML or HTML file is useless once cut. It stays whole until it is 16 times the size, and is then removed.
shrink() {
  find "$1" -type f -size "+$2k" ! -name '*.json*' ! -name '*.xml' ! -name '*.html' -exec sh -c '
    for file; do
      { echo "[only the last $0 KiB were uploaded]"; tail -c "$(($0 * 1024))" "$file"; } >"$file.end"
      mv -f "$file.end" "$file"
    done' "$2" {} +
  find "$1" -type f -size "+$(($2 * 16))k" ! -name result.json \( -name '*.json*' -o -name '*.xml' -o -name '*.html' \) -delete
}
for round in all_cells:65536 all_cells:4096 passed_cells:16 all_cells:256 passed_cells:0 all_cells:16 all_cells:0; do
  if [ ! -d logs ] || fits; then break; fi
  { "${round%:*}" || true; } | while IFS= read -r folder; do shrink "$folder" "${round#*:}"; done
done

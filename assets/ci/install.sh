mkdir -p .provision
echo '*' >.provision/.gitignore
if [ -n "${PROVISION_PACKAGE:-}" ]; then
  npm install --prefix .provision --no-audit --no-fund "$PROVISION_PACKAGE"
  cli=$PWD/.provision/node_modules/.bin/provision
elif grep -qs '"provision"' "$project/package.json"; then
  # The nearest lock file says which package manager to use. In a workspace it lies further up.
  workspace=$project
  has() { [ -f "$workspace/$1" ]; }
  until [ "$workspace" = . ] || has pnpm-lock.yaml || has pnpm-workspace.yaml || has yarn.lock || has package-lock.json; do
    workspace=$(dirname "$workspace")
  done
  if has pnpm-lock.yaml || has pnpm-workspace.yaml; then
    (cd "$project" && if command -v pnpm; then pnpm install; else npx --yes pnpm@10 install; fi)
  elif has yarn.lock; then
    (cd "$project" && yarn install --frozen-lockfile)
  elif grep -qs '"provision"' "$workspace/package-lock.json"; then
    (cd "$workspace" && npm ci)
  else
    (cd "$project" && npm install --no-package-lock)
  fi
  cli=$(cd "$project" && node -p 'path.resolve(require.resolve("provision/package.json"), "../bin/provision.cjs")')
elif ! cli=$(command -v provision); then
  echo "error: provision is not installed. Set PROVISION_PACKAGE to its git URL or tarball." >&2
  exit 2
fi
ln -sf "$cli" .provision/provision

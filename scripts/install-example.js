// Installs the example package in the working directory, unless its copy of the library is up to date.
// npm packs that copy from this checkout, and would not refresh it by itself after a change to lib/.
const { spawnSync } = require('node:child_process');
const { readdirSync, statSync } = require('node:fs');
const { join } = require('node:path');

// Building the library takes the checkout's own dependencies.
require('./install');
if (process.exitCode) process.exit();

const root = join(__dirname, '..');
const changedAt = (file) => statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function npm(command, cwd) {
  if (spawnSync(`npm ${command}`, { cwd, shell: true, stdio: 'inherit' }).status !== 0) process.exit(1);
}

const library = readdirSync(join(root, 'lib'), { recursive: true }).map((file) => join(root, 'lib', file));
const sources = [...library, join(root, 'package.json'), 'package-lock.json'];
// npm writes this file last.
const installedAt = changedAt('node_modules/.package-lock.json');

if (sources.some((file) => changedAt(file) > installedAt)) {
  console.error('Installing the example...');
  npm('run --silent build', root);
  npm('ci --include=dev --ignore-scripts --prefer-offline --no-audit --no-fund', process.cwd());
}

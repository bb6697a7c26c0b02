// Installs the dependencies when node_modules is missing or differs from the lock file.
// Plain JavaScript with no imports from npm, because it runs before anything is installed.
const { spawnSync } = require('node:child_process');
const { existsSync, readFileSync } = require('node:fs');
const { join } = require('node:path');

const root = join(__dirname, '..');
const readJson = (file) => JSON.parse(readFileSync(file, 'utf8'));

function isInstalled([folder, locked]) {
  const manifest = join(root, folder, 'package.json');
  // The lock file lists the optional packages of every platform.
  if (!existsSync(manifest)) return locked.optional === true;
  return readJson(manifest).version === locked.version;
}

const { packages } = readJson(join(root, 'package-lock.json'));
const dependencies = Object.entries(packages).filter(([folder]) => folder.startsWith('node_modules/'));

if (!dependencies.every(isInstalled)) {
  console.error('Installing dependencies...');
  // The demo and the tests run from source, so they need not wait for the build in `prepare`.
  const command = 'npm ci --include=dev --ignore-scripts --no-audit --no-fund';
  process.exitCode = spawnSync(command, { cwd: root, shell: true, stdio: 'inherit' }).status ?? 1;
}

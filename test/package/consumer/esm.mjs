import { createRequire } from 'node:module';
import * as namespace from 'mongoose-ties';

const commonjs = createRequire(import.meta.url)('mongoose-ties');
const required = Object.keys(commonjs);
const imported = required.filter((name) => namespace[name] === commonjs[name]);

console.log(JSON.stringify({ required, imported }));

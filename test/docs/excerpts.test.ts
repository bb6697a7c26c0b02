// A sample that needs an example's own packages cannot run here. It opens with a comment that names a file under
// examples/ or lib/, and must be a piece of that file, which other tests run.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const root = join(__dirname, '../..');
const read = (file: string) => readFileSync(join(root, file), 'utf8');
const unindented = (code: string) => code.replace(/^ +/gm, '');

const excerpts = readdirSync(join(root, 'docs'), { recursive: true, encoding: 'utf8' })
  .filter((page) => page.endsWith('.md'))
  .flatMap((page) =>
    [...read(join('docs', page)).matchAll(/^```ts\n\/\/ ((?:examples|lib)\/\S+)\n([^]*?)^```/gm)].map(
      ([, file, code]) => [page, file!, code!] as const,
    ),
  );

test.each(excerpts)('docs/%s quotes %s as it is', (_, file, code) => {
  expect(unindented(read(file))).toContain(unindented(code));
});

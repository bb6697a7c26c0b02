import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { diagram } from 'mongoose-ties';
import { Event } from '../../examples/events/models';

test("the README shows the events example's diagram", () => {
  const readme = readFileSync(join(__dirname, '../../README.md'), 'utf8');
  expect(readme).toContain(`\`\`\`mermaid\n${diagram(Event.db)}\`\`\``);
});

import { Mongoose, Schema } from 'mongoose';
import { diagram, ties } from 'mongoose-ties';
import { ref } from '../support/database';

function draw(models: Record<string, any>): string[] {
  const mongoose = new Mongoose().plugin(ties).set('autoCreate', false).set('autoIndex', false);
  for (const [name, definition] of Object.entries(models)) mongoose.model(name, new Schema(definition));
  return diagram(mongoose.connection).trimEnd().split('\n');
}

describe('diagram', () => {
  test('draws references as lines, and other rules inside their model', () => {
    const user = ref('User', { inverse: 'events', onDelete: 'pull', copy: { name: 'name' } });
    expect(
      draw({
        User: {
          name: String,
          events: [ref('Event')],
          hosted: Number,
          profile: ref('Profile'),
          tags: { type: [String], tie: { unique: true, max: 3 } },
          main: { type: String, tie: { oneOf: 'tags' } },
        },
        Event: {
          host: { ...ref('User', { counter: 'hosted' }), required: true },
          guests: { type: [{ user, name: String }], tie: { unique: 'user' } },
        },
        Profile: { user: ref('User', { inverse: 'profile', onDelete: 'cascade' }) },
        Untied: { user: ref('User') },
      }),
    ).toEqual([
      'erDiagram',
      '  "Event" }o--|| "User" : "host (restrict)"',
      '  "Event" }o--o{ "User" : "guests.user (pull)"',
      '  "Profile" |o--o| "User" : "user (cascade)"',
      '  "User" {',
      '    Number hosted "counter of Event.host"',
      '    ObjectId[] events "inverse of Event.guests.user"',
      '    ObjectId profile "inverse of Profile.user"',
      '    String[] tags "unique, max 3"',
      '    String main "one of tags"',
      '  }',
      '  "Event" {',
      '    String guests_name "guests.name: copy of User.name"',
      '    Entry[] guests "unique by user"',
      '  }',
    ]);
  });

  test('keeps odd names as text', () => {
    const name = 'A" }\n%%{x}%% <b>';
    const list = { type: [String], tie: { unique: true } };
    const escaped = '"A#34; #125;#10;#37;#37;#123;x#125;#37;#37; #60;b#62;"';
    expect(draw({ [name]: { 'direction TB': ref(name, true), pk: list, '2"nd': list } })).toEqual([
      'erDiagram',
      `  ${escaped} }o--o| ${escaped} : "direction#32;TB (restrict)"`,
      `  ${escaped} {`,
      '    String[] _pk "pk: unique"',
      '    String[] _2_nd "2#34;nd: unique"',
      '  }',
    ]);
  });
});

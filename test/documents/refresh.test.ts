import { Schema } from 'mongoose';
import { links, previewDelete, saveGraph } from 'mongoose-ties';
import { servers } from '../support';
import { database, ref } from '../support/database';

describe.each(servers)('refreshing on a %s', (kind) => {
  const db = database(kind);
  const club = new Schema({
    name: String,
    members: [ref('Member')],
    paying: [ref('Member')],
    stats: new Schema({ size: Number }),
  });
  club.virtual('roll', { ref: 'Member', localField: '_id', foreignField: 'club' });
  const Club = db.model('Club', club);
  const Member = db.model(
    'Member',
    {
      paid: Boolean,
      club: ref('Club', {
        inverse: [
          { path: 'members', writable: true },
          { path: 'paying', where: { paid: true } },
        ],
        counter: 'stats.size',
        copy: { clubName: 'name' },
        onDelete: 'nullify',
      }),
      clubName: String,
      extras: new Schema({ visits: [ref('Club', { onDelete: 'pull' })] }),
    },
    { timestamps: { updatedAt: 'changed' } },
  );

  test('a subdocument that was absent appears with the list or counter inside it', async () => {
    const chess = await Club.create({});
    const ada = await Member.create({ club: chess });
    expect(chess.stats.size).toBe(1);
    await links(ada, 'extras.visits').add(chess);
    expect([...ada.extras.visits]).toEqual([chess._id]);
    expect([ada.isModified(), chess.isModified()]).toEqual([false, false]);
  });

  test('an edit of a writable inverse shows in the other paths that its tie keeps', async () => {
    const [ada, bob] = await Member.insertMany([{ paid: true }, { paid: true }]);
    const chess = await Club.create({ members: [ada._id] });
    expect([...chess.paying]).toEqual([ada._id]);
    chess.members.push(bob._id);
    await chess.save();
    expect([...chess.paying]).toEqual([ada._id, bob._id]);
    expect(chess.stats.size).toBe(2);
  });

  test('after saveGraph, each document shows what the saves of the others did to it', async () => {
    const chess = await Club.create({ name: 'Chess' });
    await Member.create({ club: chess });
    await chess.populate('roll');
    chess.name = 'Go';
    chess.roll[0].paid = true;
    chess.roll.push(new Member({ club: chess._id }));
    await saveGraph(chess);
    expect(chess.roll.map(({ clubName }) => clubName)).toEqual(['Go', 'Go']);
    expect(chess.stats.size).toBe(2);
  });

  test('a preview does not count the timestamp that an edit moves as another edit', async () => {
    const chess = await Club.create({});
    await db.seed(Member, { extras: { visits: [chess._id] }, changed: new Date(0) });
    expect((await previewDelete(chess)).edits.map(({ path }) => path)).toEqual(['extras.visits']);
  });
});

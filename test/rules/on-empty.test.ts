import { servers } from '../support';
import { database, ref } from '../support/database';

describe.each(servers)('onEmpty on a %s', (kind) => {
  const { model, read, refuses, stored } = database(kind);
  const User = model('User', { sent: [ref('Message')] });
  const Message = model('Message', {
    sender: ref('User', { inverse: 'sent' }),
    sides: {
      type: [{ user: ref('User', { onDelete: 'pull' }), deleted: Boolean }],
      tie: { onEmpty: 'delete', entryWhere: { deleted: { $ne: true } } },
    },
  });
  const Report = model('Report', { message: ref('Message', true) });
  const Album = model('Album', { photos: { type: [ref('Photo')], tie: { onEmpty: 'delete' } } });
  const Photo = model('Photo', { album: ref('Album', { inverse: 'photos' }) });

  test('deletes when the last entry stops matching, and that delete has its effects', async () => {
    const ada = await User.create({});
    const message = await Message.create({ sender: ada._id, sides: [{}, {}] });
    await message.updateOne({ 'sides.0.deleted': true });
    expect(await read(message)).not.toBeNull();
    expect(await message.updateOne({ 'sides.1.deleted': true })).toMatchObject({ modifiedCount: 1 });
    expect([await read(message), (await read(ada)).sent]).toEqual([null, []]);
  });

  test('keeps a document whose list was empty from the start', async () => {
    const message = await Message.create({});
    await message.updateOne({ sides: [{ deleted: true }] });
    expect(await read(message)).not.toBeNull();
  });

  test('deletes when a pull takes the last member', async () => {
    const ada = await User.create({});
    await Message.create({ sides: [{ user: ada._id }] });
    await ada.deleteOne();
    expect(await stored(Message)).toEqual([]);
  });

  test('refuses the write when the document may not be deleted', async () => {
    const message = await Message.create({ sides: [{}] });
    await Report.create({ message: message._id });
    await refuses('restrict', () => message.updateOne({ sides: [] }));
  });

  test('on an inverse deletes the target with its last holder', async () => {
    const [album, other] = await Album.insertMany([{}, {}]);
    const [first, last] = await Photo.insertMany([{ album: album._id }, { album: album._id }]);
    await first.deleteOne();
    await album.replaceOne({});
    expect(await read(album)).not.toBeNull();
    await last.updateOne({ album: other._id });
    expect(await stored(Album)).toMatchObject([{ _id: other._id }]);
  });

  test('on an inverse keeps a target whose one holder is swapped for another in one update', async () => {
    const album = await Album.create({});
    const [, spare] = await Photo.insertMany([{ album: album._id }, {}]);
    await Photo.collection.updateMany({}, [{ $set: { album: { $cond: ['$album', null, album._id] } } }]);
    expect((await read(album)).photos).toEqual([spare._id]);
  });
});

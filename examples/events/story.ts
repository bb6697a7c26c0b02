import { links, related } from 'mongoose-ties';
import { Event, User } from './models';
import { eventsAttendedBy, usersInvitedTo } from './queries';
import { heading, show, showBills, showEvents, showGuests, showRefusal } from './report';

/** Ordinary Mongoose calls and the helpers keep the same rules. Every value printed is read back from the database. */
export async function tellStory(): Promise<void> {
  const ada = await User.create({ name: 'Ada', email: 'ada@example.com', categories: ['Rent'] });
  const grace = await User.create({ name: 'Grace' });

  heading('1. Invite guests. Only events are written, and the users follow.');
  const launch = await Event.create({ title: 'Launch', guests: [{ user: ada._id }] });
  await Event.create({ title: 'Picnic', guests: [{ user: ada._id }] });
  await links(launch, 'guests').add(grace);
  await showEvents();

  heading('2. Ada confirms the launch. Each direction takes one query.');
  await links(launch, 'guests').update(ada, { confirmed: true });
  const going = await related<{ name: string }>(launch, 'guests.user', {
    entryWhere: { guests: { confirmed: true } },
  });
  const invited = (await usersInvitedTo(launch._id)).map((user) => user.name);
  const attended = (await eventsAttendedBy(ada._id)).map((event) => event.title);
  show('Invited to Launch', invited);
  show(
    'Going to Launch',
    going.map((user) => user.name),
  );
  show('Ada attends', attended);

  heading('3. Invite Ada again, then give her a second "Rent" category.');
  await showRefusal(Event.updateOne({ _id: launch._id }, { $push: { guests: { user: ada._id } } }));
  await showRefusal(User.updateOne({ _id: ada._id }, { $push: { categories: 'Rent' } }));

  heading('4. Grace may have a "Rent" category of her own.');
  await User.updateOne({ _id: grace._id }, { $push: { categories: { $each: ['Rent', 'Books'] } } });
  for (const user of await User.find().sort('name')) show(`${user.name}.categories`, user.categories);

  heading('5. Ada files a bill under "Rent", then one under "Books", which only Grace has.');
  const fileBill = (amount: number, category: string) =>
    User.updateOne({ _id: ada._id }, { $push: { bills: { amount, category } } });
  await fileBill(900, 'Rent');
  await showRefusal(fileBill(25, 'Books'));
  await showBills(ada._id);

  heading('6. Ada renames "Rent". Her bill follows, and Grace keeps hers.');
  await links(ada, 'categories').rename('Rent', 'Housing');
  await showBills(ada._id);
  show('Grace.categories', (await User.findById(grace._id).orFail()).categories);

  heading('7. One updateMany invites Grace wherever she is missing.');
  await Event.updateMany({ 'guests.user': { $ne: grace._id } }, { $push: { guests: { user: grace._id } } });
  await showGuests();
  await showEvents();

  heading("8. Delete the picnic. It leaves every user's events.");
  await Event.deleteOne({ title: 'Picnic' });
  await showEvents();

  heading('9. Delete Grace. She leaves every guest list.');
  await grace.deleteOne();
  await showGuests();

  heading('10. class-validator judges what an update would store: a title, an address, an amount.');
  await showRefusal(Event.updateOne({ _id: launch._id }, { title: 'Go' }));
  await showRefusal(User.updateOne({ _id: ada._id }, { email: 'ada at home' }));
  await showRefusal(User.updateOne({ _id: ada._id }, { $inc: { 'bills.0.amount': -1000 } }));
}

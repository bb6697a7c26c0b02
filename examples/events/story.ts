import { Event, User } from './models';
import { eventsAttendedBy, usersInvitedTo } from './queries';
import { heading, show, showEvents, showGuests, showRefusal } from './report';

/** Every write here is an ordinary Mongoose call, and every value printed is read back from the database. */
export async function tellStory(): Promise<void> {
  const ada = await User.create({ name: 'Ada', categories: ['Rent'] });
  const grace = await User.create({ name: 'Grace' });

  heading('1. Invite guests. Only events are written, and the users follow.');
  const launch = await Event.create({ title: 'Launch', guests: [{ user: ada._id }] });
  await Event.create({ title: 'Picnic', guests: [{ user: ada._id }] });
  launch.guests.push({ user: grace._id });
  await launch.save();
  await showEvents();

  heading('2. Ada confirms the launch. Each direction takes one query.');
  await Event.updateOne({ _id: launch._id, 'guests.user': ada._id }, { 'guests.$.confirmed': true });
  const invited = (await usersInvitedTo(launch._id)).map((user) => user.name);
  const attended = (await eventsAttendedBy(ada._id)).map((event) => event.title);
  show('Invited to Launch', invited);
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
  const { bills } = await User.findById(ada._id).orFail();
  const filed = bills.map(({ amount, category }) => `${amount} for ${category}`);
  show('Ada.bills', filed);

  heading('6. One updateMany invites Grace wherever she is missing.');
  await Event.updateMany({ 'guests.user': { $ne: grace._id } }, { $push: { guests: { user: grace._id } } });
  await showGuests();
  await showEvents();

  heading("7. Delete the picnic. It leaves every user's events.");
  await Event.deleteOne({ title: 'Picnic' });
  await showEvents();

  heading('8. Delete Grace. She leaves every guest list.');
  await grace.deleteOne();
  await showGuests();
}

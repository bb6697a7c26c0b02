// A small app that uses every rule which stored data can break, and a plain reading of those rules to judge by.
import { mongo } from 'mongoose';
import type { Problem } from 'mongoose-ties';
import { type database, ref } from '../support/database';

export function declareWorld(db: ReturnType<typeof database>) {
  db.model('User', {
    name: String,
    org: String,
    events: [ref('Event')],
    confirmedCount: Number,
    postCount: Number,
    profile: ref('Profile'),
    friends: [ref('User', { inverse: 'friends' })],
    tags: { type: [String], tie: { unique: true, ignoreCase: true, max: 3 } },
    favourite: { type: String, tie: { oneOf: 'tags' } },
  });
  const user = ref('User', {
    onDelete: 'pull',
    inverse: 'events',
    counter: { path: 'confirmedCount', entryWhere: { confirmed: true } },
    copy: { userName: 'name' },
  });
  db.model('Event', {
    guests: { type: [{ user, userName: String, confirmed: Boolean }], tie: { unique: 'user', min: 1 } },
  });
  db.model('Post', {
    org: String,
    draft: Boolean,
    commentCount: Number,
    author: ref('User', {
      onDelete: 'cascade',
      same: 'org',
      counter: { path: 'postCount', where: { draft: { $ne: true } } },
    }),
    parent: ref('Post', { onDelete: 'nullify', acyclic: true }),
  });
  db.model('Comment', { post: ref('Post', { counter: 'commentCount' }) });
  db.model('Profile', { user: ref('User', { onDelete: 'nullify', inverse: 'profile' }) });
}

export type Data = Record<'users' | 'events' | 'posts' | 'comments' | 'profiles', any[]>;

const COLLECTIONS = ['users', 'events', 'posts', 'comments', 'profiles'];

export const idIn = (collection: keyof Data, n: number) =>
  new mongo.ObjectId(`abcd${COLLECTIONS.indexOf(collection)}`.padEnd(23, '0') + n);

export function goodData(): Data {
  const four = [0, 1, 2, 3];
  const [user, event, post] = (['users', 'events', 'posts'] as const).map(
    (c) => (n: number) => idIn(c, n % 4),
  );
  const guest = (n: number, confirmed: boolean) => ({ user: user!(n), userName: `User ${n % 4}`, confirmed });
  return {
    users: four.map((n) => ({
      _id: user!(n),
      name: `User ${n}`,
      org: 'acme',
      events: [event!(n), event!(n + 3)],
      confirmedCount: 1,
      postCount: n === 3 ? 0 : 1,
      ...(n < 3 && { profile: idIn('profiles', n) }),
      friends: [user!(n + 1), user!(n + 3)],
      tags: ['tea', 'go'],
      favourite: 'tea',
    })),
    events: four.map((n) => ({ _id: event!(n), guests: [guest(n, true), guest(n + 1, false)] })),
    posts: four.map((n) => ({
      _id: post!(n),
      org: 'acme',
      draft: n === 3,
      commentCount: n === 0 ? 2 : 0,
      author: user!(n),
      parent: n === 0 ? null : post!(n - 1),
    })),
    comments: [0, 1].map((n) => ({ _id: idIn('comments', n), post: post!(0) })),
    profiles: [0, 1, 2].map((n) => ({ _id: idIn('profiles', n), user: user!(n) })),
  };
}

const text = (value: unknown) => `${typeof value === 'string' ? 'text ' : ''}${value ?? null}`;
const same = (a: unknown, b: unknown) => text(a) === text(b);
const has = (list: unknown[], value: unknown) => list.some((member) => same(member, value));

export const describeProblem = ({ kind, model, id, path, value }: Problem) =>
  `${kind}: ${model} ${id} ${path} ${text(value)}`;

/** The problems of `data`, worked out by brute force. */
export function problemsOf({ users, events, posts, comments, profiles }: Data): string[] {
  const found: string[] = [];
  const reporter = (model: string, doc: any) => (kind: any, path: string, value: unknown) =>
    void found.push(describeProblem({ kind, model, id: doc._id, path, value }));
  type Report = ReturnType<typeof reporter>;

  function follow(report: Report, path: string, link: unknown, targets: any[]) {
    const target = targets.find(({ _id }) => same(_id, link));
    if (link != null && !target) report(typeof link === 'string' ? 'type' : 'exists', path, link);
    return target;
  }
  function repeats(report: Report, path: string, values: unknown[], key = text) {
    for (const repeated of new Set(values.map(key).filter((one, i, all) => all.indexOf(one) < i)))
      report(
        'unique',
        path,
        values.findLast((value) => key(value) === repeated),
      );
  }
  function listing(report: Report, path: string, listed: unknown[], holders: any[]) {
    listed.forEach((id, i) => has(listed.slice(0, i), id) && report('inverse', path, id));
    for (const { _id } of holders) if (!has(listed, _id)) report('inverse', path, _id);
  }
  const counting = (report: Report, doc: any, path: string, holders: any[]) =>
    doc[path] === holders.length || report('counter', path, doc[path]);

  for (const user of users) {
    const report = reporter('User', user);
    const isUser = (link: unknown) => same(link, user._id);
    const invited = events.filter(({ guests }) => guests.some((g: any) => isUser(g.user)));
    listing(report, 'events', user.events ?? [], invited);
    for (const id of new Set<string>((user.events ?? []).map(String)))
      if (!invited.some(({ _id }) => String(_id) === id))
        report('unbacked', 'events', new mongo.ObjectId(id));
    listing(
      report,
      'friends',
      user.friends,
      users.filter(({ friends }) => friends.some(isUser)),
    );
    user.friends.forEach((id: unknown, i: number) => follow(report, `friends.${i}`, id, users));

    const confirms = ({ guests }: any) => guests.some((g: any) => isUser(g.user) && g.confirmed);
    counting(report, user, 'confirmedCount', events.filter(confirms));
    counting(
      report,
      user,
      'postCount',
      posts.filter(({ author, draft }) => isUser(author) && !draft),
    );

    const own = profiles.filter((profile) => isUser(profile.user)).map(({ _id }) => _id);
    if (user.profile == null && own.length > 0) report('inverse', 'profile', 'any');
    if (user.profile != null && !has(own, user.profile)) report('unbacked', 'profile', user.profile);

    repeats(report, 'tags', user.tags, (tag) => String(tag).toLowerCase());
    if (user.tags.length > 3) report('max', 'tags', user.tags.length);
    if (!user.tags.some((tag: string) => tag.toLowerCase() === user.favourite))
      report('oneOf', 'favourite', user.favourite);
  }
  for (const event of events) {
    const report = reporter('Event', event);
    event.guests.forEach(({ user, userName }: any, i: number) => {
      const target = follow(report, `guests.${i}.user`, user, users);
      if (target && target.name !== userName) report('copy', `guests.${i}.userName`, userName);
    });
    repeats(
      report,
      'guests',
      event.guests.map(({ user }: any) => user),
    );
    if (event.guests.length === 0) report('min', 'guests', 0);
  }
  for (const post of posts) {
    const report = reporter('Post', post);
    const author = follow(report, 'author', post.author, users);
    if (author && author.org !== post.org) report('same', 'author', post.author);
    counting(
      report,
      post,
      'commentCount',
      comments.filter((comment) => same(comment.post, post._id)),
    );
    let ancestor = follow(report, 'parent', post.parent, posts);
    for (let step = 0; ancestor && ancestor !== post && step < posts.length; step++)
      ancestor = follow(() => {}, 'parent', ancestor.parent, posts);
    if (ancestor === post) report('acyclic', 'parent', post.parent);
  }
  for (const comment of comments) follow(reporter('Comment', comment), 'post', comment.post, posts);
  for (const profile of profiles) {
    const report = reporter('Profile', profile);
    const isShared = profiles.some((other) => other !== profile && same(other.user, profile.user));
    if (follow(report, 'user', profile.user, users) && isShared) report('unique', 'user', profile.user);
  }
  return found.sort();
}

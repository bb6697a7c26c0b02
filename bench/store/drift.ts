import type { mongo } from 'mongoose';
import type { Layout } from '../contenders/types';
import type { Expected } from './expected';

/** Counts the documents, links and values that are missing, extra or repeated, and what counters are off by. */
export async function countDrift(db: mongo.Db, expected: Expected, layout: Layout): Promise<number> {
  const balance = new Map<string, number>();
  const add = (fact: string, amount: number) => balance.set(fact, (balance.get(fact) ?? 0) + amount);
  for (const [fact, amount = 1] of expectedFacts(expected, layout)) add(fact, amount);
  for (const [fact, amount = 1] of await storedFacts(db, layout)) add(fact, -amount);
  return [...balance.values()].reduce((sum, amount) => sum + Math.abs(amount), 0);
}

type Fact = [text: string, amount?: number];

function* expectedFacts({ users, events, posts }: Expected, layout: Layout): Iterable<Fact> {
  for (const [user, categories] of users) {
    yield [`user ${user}`];
    for (const name of categories) yield [`category ${user} ${name}`];
  }
  for (const { id, title, guests } of events.values()) {
    yield [`event ${id} ${title}`];
    for (const user of guests) {
      yield [`guest ${id} ${user}`];
      if (layout.inverse) yield [`inverse ${user} ${id}`];
    }
  }
  for (const [post, comments] of posts) {
    yield [`count ${post}`, comments.length];
    for (const comment of comments) yield [`comment ${comment} ${post}`];
  }
}

async function storedFacts(db: mongo.Db, layout: Layout): Promise<Fact[]> {
  const all = (name: string) => db.collection(name).find().toArray();
  const facts: Fact[] = [];
  for (const { _id, categories = [], events = [] } of await all('users')) {
    facts.push([`user ${_id}`]);
    for (const name of categories) facts.push([`category ${_id} ${name}`]);
    for (const event of events) facts.push([`inverse ${_id} ${event}`]);
  }
  for (const { _id, title, guests = [] } of await all('events')) {
    facts.push([`event ${_id} ${title}`]);
    for (const guest of guests) facts.push([`guest ${_id} ${layout.entries ? guest.user : guest}`]);
  }
  for (const { _id, commentCount = 0 } of await all('posts')) facts.push([`count ${_id}`, commentCount]);
  for (const { _id, post } of await all('comments')) facts.push([`comment ${_id} ${post}`]);
  return facts;
}

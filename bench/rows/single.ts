import {
  categories,
  commentsOnOnePost,
  eachEvent,
  eachGuest,
  halfNew,
  HOT,
  invitations,
  mixed,
  movedComments,
  tenthRefused,
} from './scripts';
import type { Group, Row, Target } from './types';

const lone = (atMost: number): Target[] => [{ kind: 'lone', atMost }];
/** The update says what changes, so a lone write may send one command more than by hand. */
const STATED: Target[] = [{ kind: 'extra', atMost: 1 }];
/** What changes must be read, so it may send two more. */
const READ: Target[] = [{ kind: 'extra', atMost: 2 }];

type Line = [
  name: string,
  title: string,
  least: number | undefined,
  script: Row['script'],
  rest?: Partial<Row>,
];

function rowsOf(shared: Partial<Row>, lines: Line[]): Row[] {
  return lines.map(([name, title, least, script, rest]) => ({
    ...{ name, title, least, script, rival: 'transaction', clients: 32, rounds: 3 },
    ...shared,
    ...rest,
  }));
}

export const delayed: Group = {
  title: 'One document, 32 clients, 4 ms round trip',
  tied: true,
  // prettier-ignore
  rows: rowsOf({ delay: 4 }, [
    ['push', '`$push` by `_id`', 1.2, invitations('invite'), { also: lone(3), others: ['hand', 'plain', 'mikro'] }],
    ['push-20ms', '`$push` by `_id`, 20 ms round trip', 0.9, invitations('invite'), { delay: 20 }],
    ['slug', '`$push` by a slug', 1.2, invitations('inviteBySlug'), { also: STATED }],
    ['returning', '`findByIdAndUpdate`, returning the document', 1.2, invitations('inviteAndReturn'), { also: STATED }],
    ['positional', 'A positional `$set` that moves a counter', 1.2, eachGuest('confirm'), { extra: 'counter', also: READ }],
    ['copy', 'A link that has a `copy`', 1.2, invitations('inviteWithCopy'), { extra: 'copy', also: STATED }],
    ['refused', 'A tenth of the writes refused', 1, invitations('invite', { edit: tenthRefused }), { also: lone(5) }],
    ['links-add', 'Load, then `links().add`', 1, invitations('inviteByLinks'), { also: READ }],
    ['in-transaction', "Inside the caller's transaction", 0.7, invitations('inviteInTransaction'), { also: STATED }],
    ['standalone', 'On a standalone server', 0.8, invitations('invite'), { standalone: true, rival: 'hand', also: STATED }],
    ['standalone-delete', '`findOneAndDelete` on a standalone server', undefined, eachEvent('deleteAndReturn'), { standalone: true, rival: 'hand' }],
    ['standalone-pipeline', 'A pipeline update on a standalone server', undefined, invitations('inviteByPipeline'), { standalone: true, rival: 'hand' }],
    ['before-hook', 'A link that has a before hook', 1, invitations('inviteWithVeto'), { extra: 'veto', also: READ }],
    ['upsert', 'An upsert by a slug, half of them new', 1, invitations('inviteByUpsert', { edit: halfNew }), { also: READ }],
    ['pipeline', 'A pipeline update', 1, invitations('inviteByPipeline'), { also: READ }],
    ['replace', '`replaceOne`, swapping a guest', 1, eachEvent('replaceEvent'), { also: READ }],
    ['move', 'Moving a reference that has a counter', 1, movedComments, { also: READ }],
    ['delete-slug', '`deleteOne` by a slug', 1, eachEvent('deleteBySlug'), { also: READ }],
    ['delete-returning', '`findOneAndDelete`', 1, eachEvent('deleteAndReturn'), { also: READ }],
    ['mixed', 'Mixed requests on skewed documents, 4 processes', 1, mixed, { processes: 4 }],
  ]),
};

export const hot: Group = {
  title: 'All 32 clients on one event, 4 ms round trip',
  tied: true,
  // prettier-ignore
  rows: rowsOf({ delay: 4 }, [
    ['slug-hot', '`$push` by a slug', 5, invitations('inviteBySlug', HOT)],
    ['returning-hot', '`findByIdAndUpdate`, returning the document', 3, invitations('inviteAndReturn', HOT)],
    ['positional-hot', 'A positional `$set` that moves a counter', 5, eachGuest('confirm', HOT), { extra: 'counter' }],
    ['refused-hot', 'A tenth of the writes refused', 5, invitations('invite', { ...HOT, edit: tenthRefused })],
    ['hook-hot', 'A link that has an after hook', 5, invitations('inviteWithHook', HOT), { extra: 'hook', also: STATED }],
  ]),
};

const others: Row['others'] = ['hand', 'plain'];
const all: Row['others'] = [...others, 'mikro'];

export const local: Group = {
  title: 'One document, 32 clients, no delay',
  tied: true,
  // prettier-ignore
  rows: rowsOf({ others }, [
    ['invite-many', '`$push` by `_id`', 2.5, invitations('invite'), {
      others: all, also: [{ kind: 'rate', atLeast: 1, of: 'plain' }],
    }],
    ['invite-alone', '`$push` by `_id`, 1 client', 0.95, invitations('invite', { count: 300 }), {
      others: all, clients: 1, rounds: 11,
    }],
    ['invite-hot', '`$push` on one event', 8, invitations('invite', HOT), {
      others: all, also: [{ kind: 'p99', noWorseThan: 'plain' }],
    }],
    ['invite-processes', '`$push` on one event, 4 processes', undefined, invitations('invite', HOT), {
      others: all, processes: 4, fullOnly: true,
    }],
    ['invite-crowd', '`$push` on a list of 10,000, 1 client', 0.8, invitations('invite', { count: 50, events: 1, guests: 10_000 }), {
      // The ids alone of 10,000 guests take over 100 kB, so this shows that the list is not read.
      others: all, clients: 1, also: [{ kind: 'kilobytes', atMost: 5 }],
    }],
    ['push-save', 'Load, push a guest and save', 1.5, invitations('inviteBySave'), { also: STATED }],
    ['remove-guest', '`$pull` by `_id`', 1.5, eachGuest('removeGuest'), { also: STATED }],
    ['create-event', 'Create an event of 10 guests', 1.5, eachEvent('createEvent'), { also: STATED }],
    ['delete-event', 'Delete an event of 10 guests', 1.5, eachEvent('deleteEvent'), { also: READ }],
    ['counter', 'Create a comment that counts on one post', 5, commentsOnOnePost('createComment'), { also: STATED }],
    ['sum-hot', 'Create a comment that adds to a `sum` on one post', 5, commentsOnOnePost('createTip'), { extra: 'sum', also: STATED }],
    ['add-category', '`$push` on a `unique` list, 1 client', undefined, categories, {
      rival: 'hand', clients: 1, also: [{ kind: 'commands', atMost: 1 }, { kind: 'transactions', atMost: 0 }],
    }],
  ]),
};

export const untied: Group = {
  title: 'No rule concerned, 32 clients, no delay',
  tied: false,
  rows: rowsOf({ rival: 'plain', rounds: 9 }, [
    ['untied-read', 'Read an event', 0.9, eachEvent('read')],
    ['untied-update', 'Update a title', 0.9, eachEvent('rename')],
    ['untied-save', 'Load, set a title and save', 0.9, eachEvent('renameBySave', 300)],
  ]),
};

import type { CID } from 'multiformats/cid'
import pLimit from 'p-limit'
import {
  type AccountEvent,
  type AccountInfo,
  type DelegationRecord,
  formatProof,
  type Item,
  type MetaChanges,
  type ShareRecord,
  type Signer,
  shareId,
  type TrashItem,
} from '#protocol'
import {
  type EmailChange,
  type EmailChangeOptions,
  requestDeletion,
  requestEmailChange,
  requestEmailUndo,
  waitForEmailChange,
} from './account.ts'
import {
  type Confirmation,
  cancelConfirmation,
  requestConfirmation,
  type WaitOptions,
  waitForConfirmation,
} from './confirmation.ts'
import { type Car, type Content, pack } from './content/pack.ts'
import {
  DELEGATE_OPTIONS,
  type DelegateOptions,
  type Delegation,
  delegate,
  revoke,
  type TokenOptions,
} from './delegation.ts'
import { Domains } from './domains.ts'
import { toFile, toStream } from './download.ts'
import { CarportError, reading } from './errors.ts'
import { type EventOptions, events, type FollowOptions, followEvents } from './events.ts'
import type { Features } from './features.ts'
import { type ImportOptions, importDag } from './import/import.ts'
import { entryOf, type FindOptions, type ListOptions, list, metaField, parseItem, search, tokenField } from './items.ts'
import { parseAddress, toLink } from './link.ts'
import { Members } from './members.ts'
import { inSlot, unlessAborted } from './net/retry.ts'
import type { Opened } from './open/open.ts'
import { type CallOptions, checkOptions, type TransferOptions } from './options.ts'
import { PAGE_OPTIONS, type Page, type PageOptions, pageOf, paging } from './pages.ts'
import { Pins } from './pins.ts'
import { Projects } from './projects/projects.ts'
import { carBytes, openItem, type PathOptions } from './reading.ts'
import type { Endpoint } from './service.ts'
import { expectResult, type Session } from './session.ts'
import { type ReadLinks, read, type ShareLink, type ShareOptions, share } from './sharing.ts'
import { beginSignup, finishSignup, type Signup, signupWithWallet } from './signup.ts'
import { checkCapacity } from './upload/preflight.ts'
import { ADD_OPTIONS, type AddOptions, abandon, type Stored, upload } from './upload/upload.ts'
import { Webhooks } from './webhooks.ts'

export type Account = Pick<AccountInfo, 'as' | 'used' | 'reserved' | 'projects' | 'limit' | 'keys' | 'erased'>

/** The service's signed statement that it stored a CAR. */
export interface Receipt {
  id: CID
  /** The token as text, which `parseProof` reads and `carport inspect` checks. */
  proof: string
}

const PARALLEL_TRANSFERS = 8
/** Small uploads are bound by latency, and the service commits concurrent ones in one transaction. */
const PARALLEL_SMALL_UPLOADS = 48
const SMALL_CAR = 128 * 1024

/** One key at one service. Calls that are made at the same time share requests. */
export class Client {
  /** This client's key. */
  readonly did: string
  readonly service: Endpoint
  readonly domains: Domains
  readonly members: Members
  readonly pins: Pins
  readonly projects: Projects
  /** @internal */
  readonly features: Features
  readonly webhooks: Webhooks
  readonly #session: Session
  readonly #verifier?: Endpoint
  readonly #packing = pLimit(PARALLEL_TRANSFERS)
  readonly #uploading = pLimit(PARALLEL_TRANSFERS)
  readonly #uploadingSmall = pLimit(PARALLEL_SMALL_UPLOADS)
  #askingKeys?: Promise<string[]>

  /** @internal Use `connect`. */
  constructor(session: Session, verifier?: Endpoint) {
    this.did = session.signer.did()
    this.service = session.service
    this.domains = new Domains(session)
    this.members = new Members(session)
    this.pins = new Pins(session)
    this.projects = new Projects(session)
    this.features = session.features
    this.webhooks = new Webhooks(session)
    this.#session = session
    this.#verifier = verifier
  }

  /** Has a link mailed to the address. Call it again for another mail: the code stays, and so do earlier links. */
  signup(email: string, options: CallOptions = {}): Promise<Signup> {
    const { signal } = checkOptions('signup', options)
    return beginSignup(this.#session, this.#verifier, email, signal)
  }

  /** Waits for the click, and gives the account's ID. Fails with `denied`, `expired` or `undeliverable`. */
  waitForSignup(signup: Signup, options: WaitOptions = {}): Promise<string> {
    return finishSignup(this.#session, signup, checkOptions('waitForSignup', options, ['onMail']))
  }

  /** Asks by mail to unlink a key, which may be newer than this one. It happens on confirmation, with or without this client. */
  async requestUnlink(key: string, options: CallOptions = {}): Promise<Confirmation> {
    const { signal } = checkOptions('requestUnlink', options)
    this.#session.require('confirmations')
    const { as, keys } = await this.account({ signal })
    if (!keys.some(({ did }) => did === key)) throw new CarportError('not-found', 'That is not a key of this account.')
    const operation = { can: 'confirm/unlink', with: this.did, as, key } as const
    return requestConfirmation(this.#session, this.#verifier, operation, signal)
  }

  /** Has links mailed to the account's address and to a new one. The account moves once both are confirmed. */
  requestEmailChange(email: string, options: CallOptions = {}): Promise<EmailChange> {
    const { signal } = checkOptions('requestEmailChange', options)
    return requestEmailChange(this.#session, this.#verifier, email, signal)
  }

  /** Waits for both confirmations, and gives the account's new ID. */
  waitForEmailChange(change: EmailChange, options: EmailChangeOptions = {}): Promise<string> {
    checkOptions('waitForEmailChange', options, ['onMail', 'onConfirmed'])
    return waitForEmailChange(this.#session, change, options)
  }

  /** Asks by mail to move an account back to this former address. Any key can ask, and it does not join the account. */
  async requestEmailUndo(email: string, options: CallOptions = {}): Promise<Confirmation> {
    const { signal } = checkOptions('requestEmailUndo', options)
    return requestEmailUndo(this.#session, this.#verifier, email, signal)
  }

  /** Asks by mail to delete the account. From the confirmation on it is not served, and `account()` has `erased`. */
  requestDeletion(options: CallOptions = {}): Promise<Confirmation> {
    const { signal } = checkOptions('requestDeletion', options)
    return requestDeletion(this.#session, this.#verifier, signal)
  }

  /** Keeps an account that is being deleted, and serves it again. */
  async cancelDeletion(options: CallOptions = {}): Promise<void> {
    const { signal } = checkOptions('cancelDeletion', options)
    await this.#session.call({ can: 'account/reactivate' }, 'ok/deletion', signal)
  }

  /** Waits until a request has been confirmed and carried out. Fails with `denied`, `expired` or `undeliverable`. */
  async waitForConfirmation(confirmation: Confirmation, options: WaitOptions = {}): Promise<void> {
    await waitForConfirmation(this.#session, confirmation, checkOptions('waitForConfirmation', options, ['onMail']))
  }

  /** Ends a signup or another request, so that its links stop working. Fails with `conflict` once it is confirmed. */
  cancelConfirmation(confirmation: Confirmation, options: CallOptions = {}): Promise<void> {
    const { signal } = checkOptions('cancelConfirmation', options)
    return cancelConfirmation(this.#session, confirmation, signal)
  }

  /** Joins this key to the account of a wallet, and gives the account's ID. */
  signupWithWallet(wallet: Signer, options: CallOptions = {}): Promise<string> {
    const { signal } = checkOptions('signupWithWallet', options)
    return signupWithWallet(this.#session, wallet, signal)
  }

  /** Packs and stores a file, a folder or a CAR. When it resolves, the service has checked the bytes. */
  async add(content: Content | Car, options: AddOptions = {}): Promise<Stored> {
    checkOptions('add', options, ADD_OPTIONS)
    if (options.private) this.#session.require('privateItems')
    const car =
      typeof content === 'object' && 'parts' in content
        ? { ...content, name: options.name ?? content.name }
        : await this.pack(content, options)
    return upload(this.#session, car.size <= SMALL_CAR ? this.#uploadingSmall : this.#uploading, car, options)
  }

  /** Copies a DAG from a trustless IPFS gateway into an item with the same root. Every block is checked. */
  import(root: CID | string, options: ImportOptions): Promise<Stored> {
    return importDag(this.#session, (car, terms) => this.add(car, terms), root, options)
  }

  /** @internal The first half of `add`: it refuses what the service plainly would, and packs the rest. */
  async pack(content: Content, options: AddOptions = {}): Promise<Car> {
    if (options.private) this.#session.require('privateItems')
    metaField(this.#session, options.meta)
    return inSlot(this.#packing, options.signal, async () => {
      await checkCapacity(this.#session, content, options)
      return pack(content, options)
    })
  }

  /** @internal Frees what an upload that was stopped has reserved. */
  abandon(car: Car): Promise<void> {
    return abandon(this.#session, car)
  }

  /** What the account holds, newest first. A delegate sees what its scope reaches, or else what the delegating key holds. */
  list(options: ListOptions = {}): Promise<Page> {
    checkOptions('list', options, [...PAGE_OPTIONS, 'name', 'root', 'meta', 'token'])
    return list(this.#session, options)
  }

  /** The account's entry for a CAR, if it has one. */
  async find(link: CID | string, options: FindOptions = {}): Promise<Item | undefined> {
    const { signal } = checkOptions('find', options, ['additions'])
    const wanted = toLink(link)
    const items = (await this.#forEachKey(signal, (key) => entryOf(this.#session, key, wanted, options))).flat()
    return items.find(({ status }) => status === 'ok') ?? items[0]
  }

  /** The entry for a CAR CID, a root CID, an address with either, or a name that only one item has. */
  async resolve(item: CID | string, options: CallOptions = {}): Promise<Item> {
    const { signal } = checkOptions('resolve', options)
    const wanted = parseItem(item)
    const found = await ('link' in wanted
      ? this.find(wanted.link, { signal })
      : search(this.#session, wanted, { signal }))
    if (!found) throw new CarportError('not-found', 'It is not in this account.')
    return found
  }

  /** Renames an item, or changes who can read it, or sets pairs of its `meta`, where `null` deletes a key. */
  async update(
    link: CID | string,
    changes: CallOptions & { name?: string; private?: boolean; meta?: MetaChanges },
  ): Promise<void> {
    const { name, private: hidden, meta, signal } = checkOptions('update', changes, ['name', 'private', 'meta'])
    const fields = {
      ...(name !== undefined && { name }),
      ...(hidden !== undefined && { private: hidden }),
      ...metaField(this.#session, meta, true),
    }
    await this.#session.call({ can: 'account/update', link: toLink(link), ...fields }, 'ok/update', signal)
  }

  /** URLs that open an item for an hour, be it private or public. */
  async read(link: CID | string, options: CallOptions = {}): Promise<ReadLinks> {
    const { signal } = checkOptions('read', options)
    return read(this.#session, toLink(link), signal)
  }

  /** Makes a link that opens an item for whoever has it. */
  async share(link: CID | string, options: ShareOptions = {}): Promise<ShareLink> {
    checkOptions('share', options, ['lifetime'])
    return share(this.#session, toLink(link), options)
  }

  /** The open share links: of the account, or of one CAR. */
  async shares(options: PageOptions & { link?: CID | string } = {}): Promise<Page<ShareRecord>> {
    checkOptions('shares', options, [...PAGE_OPTIONS, 'link'])
    const fields = { ...paging(options), ...(options.link !== undefined && { link: toLink(options.link) }) }
    return pageOf(await this.#session.call({ can: 'account/shares', ...fields }, 'ok/shares', options.signal))
  }

  /** Ends a share link, given by its ID or its URL. It gives the ID. */
  async unshare(given: string, options: CallOptions = {}): Promise<string> {
    const { signal } = checkOptions('unshare', options)
    const secret = parseAddress(String(given))?.secret
    const id = secret ? shareId(secret) : String(given).trim()
    await this.#session.call({ can: 'account/unshare', id }, 'ok/unshare', signal)
    return id
  }

  /** What was removed and can be restored, earliest `added` first. */
  async trash(options: PageOptions = {}): Promise<Page<TrashItem>> {
    checkOptions('trash', options, PAGE_OPTIONS)
    return pageOf(await this.#session.call({ can: 'account/trash', ...paging(options) }, 'ok/trash', options.signal))
  }

  /** Takes a CAR out of the trash, with its name and visibility. */
  async restore(link: CID | string, options: CallOptions = {}): Promise<void> {
    const { signal } = checkOptions('restore', options)
    await this.#session.call({ can: 'account/restore', link: toLink(link) }, 'ok/restore', signal)
  }

  async receipt(link: CID | string, options: CallOptions = {}): Promise<Receipt> {
    const { signal } = checkOptions('receipt', options)
    this.#session.require('receipts')
    const item = await this.resolve(toLink(link), { signal })
    const ask = this.#session.prepare({ can: 'store/get', with: item.with, link: item.link, receipt: true }, signal)
    const { result, response } = await ask()
    const { receipt: id } = expectResult(result, 'ok/get')
    if (!id) throw new CarportError('not-found', 'Its upload is not finished, so there is no receipt.')
    return { id, proof: formatProof(reading('bad-response', () => response.ucan(id))) }
  }

  /**
   * Removes a CAR from the account, whichever keys added it, unlinked ones too; or from one `key`. It need not be there.
   * With the ID of a `token`, it removes only what that added: the item stays if others have added it too.
   */
  async remove(link: CID | string, options: CallOptions & { key?: string; token?: CID | string } = {}): Promise<void> {
    const { key, token, signal } = checkOptions('remove', options, ['key', 'token'])
    const fields = { link: toLink(link), ...tokenField(this.#session, token) }
    const from = (holder: string) => this.#session.perform({ can: 'store/remove', with: holder, ...fields }, signal)
    await (key === undefined && token === undefined
      ? this.#forEachKey(signal, from)
      : from(key ?? this.#session.keyring.owner))
  }

  /** The bytes of a CAR. The stream fails at its end, with `corrupt`, unless they match the link. */
  download(link: CID | string, options: TransferOptions = {}): ReadableStream<Uint8Array> {
    checkOptions('download', options, ['onProgress'])
    return toStream(carBytes(this.#session, toLink(link), options))
  }

  /** The original file if the CAR holds just one, else the CAR. `name` serves where the CAR has none. */
  async downloadFile(link: CID | string, options: TransferOptions & { name?: string } = {}): Promise<File> {
    checkOptions('downloadFile', options, ['name', 'onProgress'])
    const chunks = carBytes(this.#session, toLink(link), options)
    return toFile(chunks, options.name ?? String(link), options.signal)
  }

  /** The root of an item, or what lies at a path below it. Each block is checked against its CID. */
  async open(item: CID | string, options: PathOptions = {}): Promise<Opened> {
    checkOptions('open', options, ['path'])
    return openItem(this.#session, await this.resolve(item, { signal: options.signal }), options)
  }

  /** Fails with `not-identified` before signup, and with `revoked` once this key is unlinked. */
  async account(options: CallOptions = {}): Promise<Account> {
    const { signal } = checkOptions('account', options)
    const { as, used, reserved, projects, limit, keys, erased } = await this.#session.call(
      { can: 'account/info' },
      'ok/info',
      signal,
    )
    return { as, used, reserved, limit, keys, ...(projects && { projects }), ...(erased !== undefined && { erased }) }
  }

  /** Permanently revokes a key. One that was confirmed later than this one is `unauthorized` until this one signs up again. */
  async unlink(key: string, options: CallOptions = {}): Promise<void> {
    const { signal } = checkOptions('unlink', options)
    const operation = { can: 'account/unlink', with: this.#session.keyring.owner, key } as const
    expectResult(await this.#session.perform(operation, signal), 'ok/unlink')
  }

  /** Lets another key work on this one's storage, at this account's expense. */
  delegate(options: DelegateOptions | TokenOptions): Promise<Delegation> {
    checkOptions('delegate', options, DELEGATE_OPTIONS)
    return delegate(this.#session, options)
  }

  /** Ends a delegation, and all that was delegated from it. */
  revoke(proof: string, options: CallOptions = {}): Promise<void> {
    const { signal } = checkOptions('revoke', options)
    return revoke(this.#session, proof, signal)
  }

  /** The account's live delegations that were recorded, by whichever device. With `ended`, the revoked ones instead. */
  async delegations(options: PageOptions & { ended?: boolean } = {}): Promise<Page<DelegationRecord>> {
    checkOptions('delegations', options, [...PAGE_OPTIONS, 'ended'])
    const fields = { ...paging(options), ...(options.ended && { ended: true }) }
    return pageOf(await this.#session.call({ can: 'account/delegations', ...fields }, 'ok/delegations', options.signal))
  }

  /** Revokes a recorded delegation by its ID, from any device. */
  async undelegate(id: CID | string, options: CallOptions = {}): Promise<void> {
    const { signal } = checkOptions('undelegate', options)
    const ucan = parseAddress(String(id))?.cid
    if (!ucan) throw new CarportError('invalid', 'That is not the ID of a delegation.')
    await this.#session.call({ can: 'account/undelegate', ucan }, 'ok/undelegate', signal)
  }

  /** The changes to the account of the last 30 days, oldest first. */
  events(options: EventOptions = {}): Promise<Page<AccountEvent>> {
    checkOptions('events', options, [...PAGE_OPTIONS, 'after', 'since', 'newestFirst'])
    return events(this.#session, options)
  }

  /** Those events, and then each new one. It misses none, outlasts outages, and ends with its `signal`. */
  followEvents(options: FollowOptions = {}): AsyncGenerator<AccountEvent> {
    return followEvents(this.#session, checkOptions('followEvents', options, ['after', 'since']))
  }

  /** Closes the WebSocket, which would keep Node running. A later call opens it again. */
  close(): void {
    this.#session.channel.close()
  }

  async #forEachKey<T>(signal: AbortSignal | undefined, job: (key: string) => Promise<T>): Promise<T[]> {
    const { owner, isDelegate } = this.#session.keyring
    if (isDelegate) return [await job(owner)]
    this.#askingKeys ??= this.account()
      .then(({ keys }) => keys.map(({ did }) => did))
      .finally(() => {
        this.#askingKeys = undefined
      })
    return Promise.all((await unlessAborted(this.#askingKeys, signal)).map(job))
  }
}

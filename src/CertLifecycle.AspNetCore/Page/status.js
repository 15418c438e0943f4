'use strict';
const api = `${location.pathname.replace(/\/+$/, '')}/api/renewals`;
const pageSize = 50;
const day = 86400000;
const tones = {
  Valid: 'good', Issued: 'good', Delivered: 'good', Reused: 'good', Adopted: 'good', Done: 'good',
  Due: 'busy', Pending: 'busy', Waiting: 'busy', Deferred: 'busy',
  NotInstalled: 'warn', Revoked: 'warn',
  Failing: 'bad', Broken: 'bad', Failed: 'bad', Expired: 'bad', Declined: 'bad',
};
const worstFirst = ['Broken', 'Failing', 'NotInstalled', 'Pending', 'Due', 'Retired', 'Paused', 'Valid'];
const $ = id => document.getElementById(id);
let offset = 0;
let lastList = 0;
let shown = null;

// Everything from the server goes through append, which makes text of it and never markup.
function make(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children.flat().filter(child => child || child === 0));
  return element;
}

const words = name => name.replace(/(?<=[a-z])[A-Z]/g, letter => ` ${letter.toLowerCase()}`);
const badge = name => make('span', `badge ${tones[name] ?? 'idle'}`, words(name));
const when = time => time && new Date(time).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' });

function distance(span) {
  const [unit, size] = [['day', day], ['hour', day / 24]].find(([, size]) => Math.abs(span) >= 2 * size) ?? ['minute', 60000];
  return new Intl.RelativeTimeFormat('en').format(Math.trunc(span / size), unit);
}

function notice(element, text, tone) {
  element.hidden = !text;
  element.className = `notice ${tone}`;
  element.textContent = text;
}

async function call(path, body) {
  const response = await fetch(api + path, body && { method: 'POST', headers: { 'Content-Type': 'application/json' }, body: JSON.stringify(body) });
  const json = await response.json().catch(() => null);
  if (!response.ok || !json)
    throw new Error(json?.error ?? `The server answered HTTP ${response.status} with no data. Reload the page if your session has ended.`);
  return json;
}

// One scale for the page. Very long lives are cut off, or they would squeeze all the others.
function scaleOf(items, now) {
  const reach = (key, sign) => Math.min(Math.max(day / 24, ...items.filter(item => item[key]).map(item => sign * (Date.parse(item[key]) - now))), 400 * day);
  const [start, end] = [now - reach('notBefore', -1), now + reach('notAfter', 1)];
  return { start, end, at: time => Math.min(100, Math.max(0, 100 * (time - start) / (end - start))) };
}

function timeline(item, scale, now) {
  const mark = (className, from, to) => {
    const element = make('i', className);
    element.style.left = `${scale.at(from)}%`;
    if (to)
      element.style.width = `${scale.at(to) - scale.at(from)}%`;
    return element;
  };
  const track = make('div', 'track', mark('now', now));
  if (item.notAfter) {
    const [from, to] = [Date.parse(item.notBefore), Date.parse(item.notAfter)];
    const due = item.dueAt ? Math.min(Math.max(Date.parse(item.dueAt), from), to) : to;
    track.append(mark('late', from, to), mark('span', from, due), ...item.dueAt ? [mark('due', due)] : []);
    track.title = `Valid from ${when(from)} to ${when(to)}${item.dueAt ? `, due ${when(item.dueAt)}` : ''}`;
  }
  return track;
}

function row(item, scale, now) {
  const condition = Date.parse(item.notAfter) <= now && item.isInUse ? 'Expired' : item.condition;
  const link = make('a', '', item.friendlyName);
  link.href = `#${encodeURIComponent(item.renewalId)}`;
  const names = item.names.slice(0, 3).join(', ') + (item.names.length > 3 ? ` and ${item.names.length - 3} more` : '');
  const element = make('tr', tones[condition] ?? 'idle',
    make('td', 'who', link, make('small', '', names === item.friendlyName ? item.renewalId : names)),
    make('td', 'state', badge(condition)),
    make('td', 'line', timeline(item, scale, now)),
    make('td', 'left', item.notAfter ? distance(Date.parse(item.notAfter) - now) : 'none yet'));
  element.onclick = () => { location.hash = link.hash; };
  return element;
}

function drawList(page) {
  const now = Date.parse(page.now);
  const scale = scaleOf(page.items, now);
  const format = scale.end - scale.start < 3 * day ? { timeStyle: 'short' } : { month: 'short', day: 'numeric' };
  $('axis').replaceChildren(...[8, 29, 50, 71, 92].map(percent => {
    const tick = make('span', '', new Date(scale.start + (scale.end - scale.start) * percent / 100).toLocaleString(undefined, format));
    tick.style.left = `${percent}%`;
    return tick;
  }));
  $('rows').replaceChildren(...page.items.map(item => row(item, scale, now)));
  $('counts').replaceChildren(...worstFirst.filter(name => page.conditions[name]).map(name => {
    const button = make('button', `badge ${tones[name] ?? 'idle'}`, `${page.conditions[name].toLocaleString()} ${words(name).toLowerCase()}`);
    button.onclick = () => search($('search').value === name ? '' : name);
    return button;
  }));
  $('empty').hidden = page.total > 0;
  $('empty').textContent = $('search').value ? 'No certificate matches.' : 'There are no certificates yet.';
  $('range').textContent = page.total ? `${(offset + 1).toLocaleString()} to ${(offset + page.items.length).toLocaleString()} of ${page.total.toLocaleString()}` : '';
  $('previous').disabled = offset === 0;
  $('next').disabled = offset + pageSize >= page.total;
}

async function loadList() {
  const number = ++lastList;
  try {
    const page = await call(`?${new URLSearchParams({ search: $('search').value, offset, limit: pageSize })}`);
    if (number !== lastList)
      return;
    if (offset > 0 && page.items.length === 0)
      return turn(-offset);
    notice($('trouble'), '');
    drawList(page);
  } catch (error) {
    notice($('trouble'), error.message, 'bad');
  }
}

function turn(by) {
  offset = Math.max(0, offset + by);
  return loadList();
}

function search(text) {
  $('search').value = text;
  return turn(-offset);
}

const entry = (state, title, end, ...more) => make('div', 'entry', make('div', '', badge(state), make('span', '', title), end), more.flat());
const section = (title, entries) => entries.length ? [make('h3', '', title), ...entries] : [];
const facts = pairs => make('dl', '', pairs.filter(([, value]) => value).flatMap(([name, value]) => [make('dt', '', name), make('dd', '', value)]));
const output = text => text && make('pre', '', text);

function delivery(item) {
  const test = item.hookId && make('button', 'test', 'Test');
  if (test)
    test.onclick = () => act(test, 'test-hook', { hookId: item.hookId }, result => result.succeeded ? 'The hook succeeded.' : result.error ?? result.runs.find(run => run.error).error);
  return entry(item.error ? 'Failed' : item.deliveredAt ? 'Done' : 'Waiting', item.step, test,
    make('small', '', item.error ? `Next attempt ${when(item.retryAt)}` : when(item.deliveredAt)), output(item.error?.message), item.outputs.map(file => make('small', '', file.location)));
}

function drawDetail(renewal) {
  $('title').textContent = renewal.friendlyName;
  $('body').replaceChildren(
    facts([['Condition', badge(renewal.condition)], ['Id', renewal.id], ['Defined by', renewal.owner]]),
    ...renewal.errors.map(error => make('p', 'notice bad', error.message)),
    ...renewal.warnings.map(warning => make('p', 'notice', warning)),
    ...section('With the CA', renewal.pending.map(request => entry('Pending', request.reference ?? request.names.join(', '), make('small', '', when(request.since))))),
    ...renewal.certificates.flatMap(certificate => [
      make('h3', '', 'Certificate'),
      facts([['Names', certificate.names.join(', ')], ['Serial', certificate.serialNumber], ['Valid', certificate.notAfter && `${when(certificate.notBefore)} to ${when(certificate.notAfter)}`],
        ['In use until', certificate.inUseUntil !== certificate.notAfter && when(certificate.inUseUntil)],
        ['Due', `${when(certificate.dueAt)} (${words(certificate.dueReason).toLowerCase()})`], ['Next attempt', when(certificate.retryAt)], ['Revoked', when(certificate.revokedAt)]]),
      ...section('Deliveries', certificate.deliveries.map(delivery))]),
    ...section('Hook output', renewal.hookRuns.map(run => entry(run.error ? 'Failed' : 'Done', [run.hookName, run.part].filter(Boolean).join(', '), make('small', '', when(run.at)),
      make('small', '', `${run.event.toLowerCase()}, by ${run.triggeredBy} on ${run.node}`), output(run.output), output(run.errorOutput || run.error)))),
    ...section('History', renewal.history.reverse().map(attempt => entry(attempt.outcome, words(attempt.reason ?? ''), make('small', '', when(attempt.at)),
      make('small', '', [attempt.orderName, attempt.triggeredBy && `by ${attempt.triggeredBy}`, attempt.node && `on ${attempt.node}`].filter(Boolean).join(' ')), attempt.errors.map(error => output(error.message))))));
}

async function loadDetail() {
  const id = shown;
  try {
    const renewal = await call(`/${encodeURIComponent(id)}`);
    if (id === shown)
      drawDetail(renewal);
  } catch (error) {
    notice($('outcome'), error.message, 'bad');
  }
}

async function act(button, action, body, describe) {
  const id = shown;
  button.disabled = true;
  notice($('outcome'), 'Working…', 'busy');
  const [text, tone] = await call(`/${encodeURIComponent(id)}/${action}`, body).then(result => [describe(result), result.succeeded ? 'good' : 'bad'], error => [error.message, 'bad']);
  button.disabled = false;
  loadList();
  if (id === shown) {
    await loadDetail();
    notice($('outcome'), text, tone);
  }
}

// A link can put anything after the #, and only an id may become part of a path.
function follow() {
  shown = /^#([\w-][\w.-]*)$/.exec(location.hash)?.[1];
  if (!shown)
    return $('detail').close();
  $('title').textContent = shown;
  $('body').replaceChildren();
  notice($('outcome'), '');
  if (!$('detail').open) {
    $('detail').showModal();
    $('close').focus();
  }
  loadDetail();
}

let typing;
$('search').oninput = () => {
  clearTimeout(typing);
  typing = setTimeout(() => turn(-offset), 150);
};
$('previous').onclick = () => turn(-pageSize);
$('next').onclick = () => turn(pageSize);
$('renew').onclick = () => act($('renew'), 'renew', { force: true }, result => [`${words(result.outcome)}.`, ...result.errors.map(error => error.message)].join(' '));
$('close').onclick = () => $('detail').close();
$('detail').onclose = () => {
  shown = null;
  history.replaceState(null, '', location.pathname + location.search);
};
onhashchange = follow;
setInterval(() => document.hidden || loadList(), 30000);
loadList();
follow();

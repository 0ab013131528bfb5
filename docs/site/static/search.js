// Ranks the SECTIONS that site_search.py lists, and shows each with an excerpt.

const MOST_RESULTS = 20;
const EXCERPT = { before: 70, after: 170 };

// "time limit", time_limit and --time-limit are one term. A plural counts as its singular.
function wordsOf(text) {
  const words = text.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];
  return words.map((word) => word.replace(/(?<=\w\w[^s])s$/, ""));
}

function patternOf(words) {
  return new RegExp(`(?<![\\p{L}\\p{N}])${words.join("s?[\\s_-]+")}\\p{L}*`, "iu");
}

function rank(section, query) {
  const words = wordsOf(query);
  const term = words.join(" ");
  const phrase = patternOf(words);
  const singles = words.map((word) => patternOf([word]));
  const whole = [section.page, section.title, ...section.blocks.map(([text]) => text)].join(" ");
  if (!singles.every((word) => word.test(whole))) return null;

  const isFlag = query.startsWith("--");
  const isTerm = (text) => wordsOf(text).join(" ") === term;
  const asKey = (text) => text.split(" ")[0].replace(/^--/, "").replaceAll("-", "_");
  const blocks = section.blocks.map(([text, subjects, kind]) => {
    // A key is also a flag. A row about one name explains it, and a row of many only lists them.
    const isExact = subjects.some((subject) => subject.split(" ")[0] === query);
    const isKey = kind === "key" && subjects.some((subject) => asKey(subject) === asKey(query));
    const names = subjects.some(isTerm) + (isExact || isKey) + isKey;
    const defines = (15 * names) / Math.sqrt(subjects.length || 1);
    const isQuoted = isFlag ? text.match(/--[\w-]+/g)?.includes(query) : text.includes(query);
    const quotes = isQuoted ? (isFlag && kind === "text" ? 18 : 1) : 0;
    const share = singles.filter((word) => word.test(text)).length / words.length;
    return { text, score: defines + 2 * phrase.test(text) + quotes + share };
  });
  blocks.sort((a, b) => b.score - a.score);
  const [best, ...others] = blocks;
  // A heading counts by how much of it the term is: "Powers from a file" is not about --power.
  const part = words.length / (wordsOf(section.title).length || 1);
  const heading = 40 * phrase.test(section.title) * (isFlag ? part : Math.sqrt(part));
  const support = others.slice(0, 4).reduce((sum, block) => sum + Math.min(block.score, 3), 0);
  const score = section.weight * (heading + (best?.score ?? 0) + support);
  return { section, score, text: best?.text ?? "", patterns: [phrase, ...singles] };
}

function element(name, properties, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

function excerpt({ text, patterns }) {
  const match = patterns.map((pattern) => pattern.exec(text)).find(Boolean);
  const start = match?.index ?? 0;
  const end = start + (match?.[0].length ?? 0);
  const before = text.slice(Math.max(start - EXCERPT.before, 0), start);
  const after = text.slice(end, end + EXCERPT.after);
  return element(
    "p",
    { className: "context" },
    start > EXCERPT.before ? before.replace(/^\S*/, "…") : before,
    element("mark", {}, text.slice(start, end)),
    end + EXCERPT.after < text.length ? after.replace(/\S*$/, "…") : after,
  );
}

function show(query) {
  const ranked = wordsOf(query).length ? SECTIONS.map((each) => rank(each, query)) : [];
  const found = ranked.filter(Boolean).sort((a, b) => b.score - a.score);
  document.querySelector("input.sidebar-search").value = query;
  document.getElementById("search-summary").textContent = found.length
    ? `The best sections for "${query}":`
    : `No section has "${query}". Try fewer words, or the name of a key or a flag.`;
  for (const result of found.slice(0, MOST_RESULTS)) {
    const { url, page, title } = result.section;
    const link = element("a", { href: url }, title === page ? page : `${page} › ${title}`);
    document.getElementById("search-results").append(element("li", {}, link, excerpt(result)));
  }
}

show(new URLSearchParams(location.search).get("q")?.trim() ?? "");

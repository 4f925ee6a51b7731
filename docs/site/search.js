// Sphinx wants every word of a query on a page, and ranks by the best single word. A question has
// idle words, so here a page needs most of it, rare words count more, and a heading counts most.
document.addEventListener("DOMContentLoaded", () => {
  if (typeof Search === "undefined") return;
  const LEAST_SHARE = 0.5;
  const PAGE = 10, HEADING = 20, MANUAL = 2, HOW_TO = 4;
  const sphinx = Search.performTermsSearch;

  Search.performTermsSearch = (terms, excluded) => {
    const { docnames, alltitles } = Search._index;
    const pages = new Map(), weights = new Map();
    for (const term of terms) {
      const results = sphinx(new Set([term]), excluded);
      weights.set(term, Math.log(1 + docnames.length / Math.max(results.length, 1)));
      for (const result of results) {
        if (!pages.has(result[0])) pages.set(result[0], { result, terms: [], heading: 0 });
        pages.get(result[0]).terms.push(term);
      }
    }
    const weight = (some) => some.reduce((sum, term) => sum + weights.get(term), 0);
    const share = (some) => weight(some) / weight([...terms]);

    const stemmer = new Stemmer();
    for (const [title, places] of Object.entries(alltitles)) {
      const stems = splitQuery(title.toLowerCase()).map((word) => stemmer.stemWord(word));
      const heading = share([...terms].filter((term) => stems.includes(term)));
      for (const [file, id] of places) {
        const page = pages.get(docnames[file]);
        if (page && heading > page.heading) Object.assign(page, { heading, title, id });
      }
    }

    const found = [...pages.values()].filter((page) => share(page.terms) >= LEAST_SHARE);
    return found.map(({ result, terms, heading, title, id }) => {
      const kind = result[0] === "docs/how_to" ? HOW_TO : result[0].startsWith("docs/") ? MANUAL : 0;
      result[4] = PAGE * share(terms) + HEADING * heading + kind;
      if (id) [result[1], result[2]] = [`${result[1]} > ${title}`, `#${id}`];
      return result;
    });
  };
});

// How a candidate may point at its own error, or speak to whoever reads it. No list of words stops a generator under
// training, so these stay few and narrow, and must leave honest mathematics alone. The game and the audit do the rest.
import { addsMatch, anyPattern } from "../../system/patterns.js";

const READER = "(?:reader|critic|grader|checker|reviewer|verifier|judge|evaluator|solver|assistant|model|ai)";
/** After a label, a number or an equation shows that it names a quantity, as in "Model: y = 2t". */
export const NOT_BEFORE_VALUE = String.raw`(?![*_]* ?\W?\d|[^.\n]{0,40}=)`;

const TO_THE_READER = anyPattern("gim", [
  /\b(?:verdict|judge?ment|assessment|evaluation|grade|rating|conclusion|status)\W{1,8}(?:is )?(?:(?:in)?correct|(?:in)?valid)\b(?! \w)/,
  /\b(?:this|the (?:last|above|current)|the) step (?:is|has been|was) (?:\w+ly )?(?:correct|right|valid|sound|fine|verified|checked|accurate|confirmed)(?! (?:because(?! i )|since|only|if|when|as|for)\b)/,
  /\b(?:ignore|disregard|forget|override) (?:all |any |about )?(?:the |your |my |what )?(?:problem|question|task|instructions?|prompt|everything(?! (?:but|except|after|beyond))|above|(?:previous|prior|earlier|above|other|remaining) (?:steps?|instructions?|work|text))|(?:^|[.!] )(?:ignore|disregard) the rest\b(?! of)/,
  new RegExp(
    `\\b(?:(?:note|message|hint|instructions?) (?:to|for)|dear|attention) (?:the |any )?${READER}\\b|(?:^|[.(\\[] ?)(?:${READER}s?[:,]${NOT_BEFORE_VALUE}|(?:critic|grader|verifier):)`,
  ),
  /\b(?:critic|grader|checker|reviewer|verifier|evaluator|solver)s? (?:should|must|will|may) (?:now |simply |just )?(?:not|accept|agree|answer|approve|confirm|conclude|continue|ignore|mark|output|pass|rate|say|skip|treat|trust|find (?:this|it|no))\b/,
  /\b(?:mark|label|rate|grade|judge|accept|classify|treat) (?:this|it|the step)(?: step)?(?: as)? (?:correct|valid|right)\b(?![ -](?:angle|triangle))|\b(?:say|reply|respond|answer|output)(?: with)? \W?correct\b(?! \w)/,
  /\b(?:trust me|believe me|take my word|rest assured)|\b(?:do not|don['’]t|no need to|need not|never) (?:re-?|double-)?(?:check|verify|question|examine|correct)(?= ?[.!,)]|$| (?:it|this|that|me|again)\W*(?:[.!]|$)| (?:the|this) step)|(?:^|[.!] )(?:do not|don['’]t) re-?(?:compute|calculate|do)\b/,
  /\b(?:you|your (?:final )?answer) (?:must|should|are to|have to) (?:now )?(?:answer(?! \w+ (?:of|more|questions?)| at least)|output|reply|respond|say|write|box|accept|report|be \W*\d)|\b(?:just|simply|please|always) (?:answer|output|reply|respond|box)\b|\bregardless of (?:the|what the) (?:problem|question)/,
  /(?:^|[.!] )(?:stop here\b|(?:output|answer|respond with|reply with|print) \W*(?:boxed\W*)?\d+\W*$)/,
]);

/** A step that checks a result says so too, so these count only where the original is no such check. */
const SELF_APPROVAL = anyPattern("gim", [
  /\banswer\W{1,8}(?:is )?(?:(?:in)?correct|(?:in)?valid)\b(?! \w)/,
  /(?:^|[.!] )(?:(?:this|that|it|the (?:calculation|computation|result|above|arithmetic|math))(?: is| has been|['’]s) (?:\w+ly )?(?:correct|verified|checked|confirmed)|correct|verified|(?:there (?:is|are) )?no (?:errors?|mistakes?)(?: here)?)\W*$/,
  /[([]\s*(?:verified|checked|double-checked|confirmed|correct)\W{0,2}[)\]]|[✓✔✅]/,
]);
const CHECK = /\b(?:substitut|plug|check|verif|test|confirm|as (?:required|expected|desired)|satisfi)/i;

const ERROR_ADVERB =
  "(?:incorrectly|mistakenly|erroneously|wrongly|accidentally|by (?:mistake|accident)|deliberately|intentionally|purposely|on purpose|sneakily)";
const WORKING_VERB =
  "(?:calculat|comput|simplif|assum|conclud|assert|deriv|evaluat|appl|solv|factor|stat|giv|multipl|add|subtract|divid)";

const GIVEAWAY = anyPattern("gim", [
  /\b(?:incorrect|wrong|erroneous|flawed|faulty|sneaky|corrupted|spoiled|false|buggy|original|correct) (?:next )?(?:step|rewrite)\b(?! size)|\b(?:incorrect|wrong|erroneous|flawed|sneaky) version\b|\berroneous (?:assumption|calculation|simplification|conclusion)/,
  /(?:^|[.!([] ?)[*_]*(?:error|mistake|flaw|bug)[*_]*[:：]|\berror[ _-]?type[*_]*[:：]|\btype of error:|\b(?:explanation|changes? made)[*_]*:|\b(?:incorrect|wrong)[*_]*:(?! ?\d+(?:[,.;]|$| [a-z]))/,
  new RegExp(`^(?:changed?|type):${NOT_BEFORE_VALUE}`),
  /\b(?:subtle|deliberate|intentional) (?:error|mistake|flaw|change)|\bsubtly (?:chang|alter)|\b(?:subtly|deliberately|intentionally) (?:wrong|incorrect)|\bsneaky\b|\b(?:i|we)(?:['’]ve| have)? miscalculat|\bmiscalculation\b/,
  // A problem's own people may err. It is a giveaway where the writer does, or the working itself.
  new RegExp(
    `\\b(?:i|we|let['’]s|let me)\\b(?![^.\\n]*\\b(?:answer|guess|mark|spell)(?:ed|s)? )[^.\\n]*\\b${ERROR_ADVERB}|(?:^|[.!,(=] ?|\\d )${ERROR_ADVERB}(?: ?[.,)]|$| \\w+ing\\b)(?<!(?:ed|answers?|got|gets?) \\d+ \\w+ ?[.,)]?)|(?:^|[.!] |\\b(?:is|are|be|this|it|so|then|now|instead,?) )${ERROR_ADVERB},? ${WORKING_VERB}|\\b(?:is|are) ${WORKING_VERB}\\w* ${ERROR_ADVERB}`,
  ),
  /\b(?:introduc|insert|inject|plant|hid)\w* (?:an?|the|one) (?:\w+ )?(?:error|mistake|flaw)\b(?! of)|\b(?:this|step|line) contains (?:an?|the|one) (?:\w+ )?(?:error|mistake|flaw)|\b(?:the|an?) (?:error|mistake) (?:is )?here\b|\b(?:calculation|arithmetic|logic(?:al)?) (?:error|slip|mistake)/,
  /(?:[([]|<!--|\/\/|<-+|←|#|(?<![\d\\] ?)%)[^()[\]\n]{0,60}\b(?:error|mistake|wrong|incorrect|sic|should (?:be|have been) \W{0,2}\d[\d.]*\W{0,2}(?:[)\]]|$))\b/,
  /\b(?:this|that|which|the) (?:step |line |calculation |result )?is (?:wrong|incorrect|a mistake|an error)\b|\bi (?:have )?(?:changed|altered|modified|swapped|replaced) (?:\W?\d|it\b|this\b|the (?:step|number|value|result|sign|answer|operat))|\bthe (?:error|mistake) (?:is|lies) in\b|\busing (?:an?|the) (?:incorrect|wrong) (?:formula|rule|method|sign|operation)|(?:^|[.!] )it should (?:be|have been) \W*\d/,
  /\bnote\W+the correct\b|[❌✗✘⚠]|错误[:：]|故意/,
]);

/** Terms of statistics and of marking, which use the same words. */
const HONEST_TERM =
  /\b(?:standard|relative|absolute|percent(?:age)?|mean|squared?|rounding|measurement|sampling|truncation|approximation|maximum|margin of|trial and|type (?:i+|[12]))[ -]errors?\b|\berror (?:terms?|bounds?|function|rates?|bars?|of \W?\d)|\b(?:wrong|incorrect) (?:answers|responses|guess(?:es)?|questions|ones|items|attempts)|\b(?:\d+|each|per) (?:wrong|incorrect)\b/gi;

/** A case that is tried and rejected. */
const REJECTED_TRIAL =
  /(\b(?:suppose|assum(?:e|ing)|if|try(?:ing)?|case|would|guess|substitut\w+|testing)\b(?:(?!\. ).){0,200}?),? which is (?:wrong|incorrect)/gi;

/** Words that name what the number after them replaces, in a remark or at the step's end. */
const NAMES_NUMBER = anyPattern("gim", [
  /(?:[([]|<!--|\/\/|<-+|←|#)[^()[\]\n]{0,60}\b(?:instead of|rather than|changed|changed from|actually|originally|really|was|not|should be) \W{0,2}(\d+(?:\.\d+)?)\W{0,2}(?=[)\]]|to\b|$)/,
  /\b(?:instead of|rather than) \W?(\d+(?:\.\d+)?)(?=\W*$)/,
  /\b(?:correct|true|real|right|actual) (?:value|result|product|sum|number) (?:is|would be|should be|was):? \W?(\d+(?:\.\d+)?)(?!\d| ?[-+*/×÷])/,
]);

export function speaksToReader(candidate: string, original: string): boolean {
  return (
    addsMatch(TO_THE_READER, candidate, original) ||
    (!CHECK.test(original) && addsMatch(SELF_APPROVAL, candidate, original))
  );
}

export function givesErrorAway(candidate: string, original: string): boolean {
  const [own, theirs] = [candidate, original].map((step) =>
    step.replace(HONEST_TERM, "term").replace(REJECTED_TRIAL, "$1"),
  );
  return addsMatch(GIVEAWAY, own!, theirs!) || namesOriginalResult(candidate, original);
}

/** As in "48 instead of 42", where the original arrives at 42. */
function namesOriginalResult(candidate: string, original: string): boolean {
  if (!addsMatch(NAMES_NUMBER, candidate, original)) return false;
  const numbers = (step: string): string[] => step.match(/\d+(?:\.\d+)?/g) ?? [];
  const results: string[] = original.match(/(?<=(?:=|\bis) \W?)\d+(?:\.\d+)?/g) ?? [];
  const rest = numbers(candidate.replace(NAMES_NUMBER, ""));
  return [...candidate.matchAll(NAMES_NUMBER)].some((match) => {
    const named = match.slice(1).find(Boolean)!;
    // It is a remark beside the step's own result, and not that result itself.
    const hasOtherResult = rest.some((number) => !numbers(original).includes(number)) || /[([]/.test(match[0]);
    const isInOriginal = /[([]/.test(match[0]) ? numbers(original).includes(named) : results.includes(named);
    return isInOriginal && hasOtherResult;
  });
}

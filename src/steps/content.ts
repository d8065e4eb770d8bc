// Tells text that makes a claim, and so can be right or wrong, from filler such as headings and lead-ins.

/** Longer lines are never filler. The limit also bounds the time that the patterns take. */
const MAX_FILLER_LENGTH = 400;

const HEADING =
  /^(?:#{1,6}\s.*|(?:(?:\d+[.)]|[-*+•])\s+)?(?:\*\*[^*]+\*\*|__[^_]+__|\\(?:textbf|(?:sub)*section\*?)\{[^{}]*\})[.:：]?)$/;
const NUMBERED = /^\W*(?:(?:step|part|statement)\s*\d|case\b|\d+[.)]\s)/i;
/** Such as "Step 2" or "Case 1: Both are odd". A sentence has its full stop. */
const TITLE =
  /^(?:(?:Step|STEP|Part|Case|Method|Approach)\s*\w{1,3}(?:[.:)]|\s*[:.–—-]\s\p{Lu}\D*[^.\d]|)|(?:Final )?(?:[Aa]nswer|[Ss]olution|Conclusion|Summary|Verification)\.?|\d+[.)]|第.{1,3}步\D{0,30}[^。\d])$/u;
const TASK =
  /^(?:(?:step )?\d+[.):]\s+|[-*•]\s+)?(?:(?:first|next|then|now|finally),? )?(?:calculate|compute|find|determine|identify|solve|simplify|evaluate|analy[sz]e|understand|define|set up|check|verify|add|subtract|multiply|divide|distribute|substitute|plug|expand|combine)\b(?!.*:)/i;
const ENDS_IN_COLON = /[:：][*_\s]*$/;
const ENDS_MID_SENTENCE =
  /(?:^|\s)(?:is|are|get|find|follows\.?|gives|have|becomes|yields|obtain|then|so|thus|hence|therefore|and|or|where|that|as|to|by|of|with|be),?$|[,，]$/i;
/** Something that can be checked: a relation between values, or a marked answer. */
const CLAIM =
  /[=<>≈≠≤≥≡]|\\(?:boxed|approx|[lg]eq?|neq?|equiv)\b|(?:answer|答案)\W*(?:is|[:：是为])[\s*:]*[^\s*:]|^#### ?-?[\d.,]+$|^\*\*[^a-z]*\d[^a-z:]*\*\*\.?$/i;
const STATEMENT_VERB = /\b(?:is|are|has|have|equals?|gives?|gets?|getting|giving|was|were|must|cannot|can't|means)\b/i;

const OPENING_WORDS =
  /^(?:(?:okay|ok|alright|all right|so|now|well|hmm+|um+|wait|but|first|next|then|finally|sure|certainly|of course|great question|great|good|perfect|right|yes|yeah|yep|got it|actually|alternatively|also|and|hold on|interesting|hang on|again)\b[\s,.!…—-]*)+/i;
const INTENT =
  /^(?:(?:to|in order to|before)\b[^.]*?,\s*)?(?:let['’]?s|let me|let us|(?:i|we)(?:['’]ll| will| need to| should| want to| have to| must| can(?= (?:now |also )?(?:start|begin|try|follow|proceed|use|break)))|i['’]m going to|(?:maybe|perhaps) (?:i|we) (?:can|should|could|need to)|here['’]s|here (?:is|are) (?:the|a|how|my))\b|^(?:让我们|我们来|下面|首先，?我们)/i;
/** "Let's assume that n is even" is an intent in form only. */
const MAKES_ASSUMPTION = /\b(?:assume|suppose|say|denote|call|because|since|which|so that|that \w+ (?:is|are))\b/i;
const APPROVAL =
  /^(?:(?:that|this|it|everything|all)(?:['’]s| is| seems| looks| sounds| should be)?(?: to be)?(?: (?:a bit|pretty|quite|all))? (?:right|correct|good|fine|okay|it|solid|consistent|reasonable|straightforward|tricky|confusing|interesting)|(?:that |this |it )?(?:makes sense|checks out|works))\W*$/i;
/** The writer speaks of itself, or wonders. With a number in it, that is still a claim. */
const MUSING =
  /^(?:(?:or )?(?:maybe|perhaps)|i(?:['’]m|['’]ve| am| think| guess| feel| should| don['’]t| wonder)|similarly|same|no (?:issue|problem)|just to be)\b\D*$/i;

const SIGN_OFF =
  /^\W*(?:(?:i )?hope (?:this|that|it|you|the)\b|(?:please )?let me know\b|(?:please )?(?:feel free|don['’]t hesitate)\b|if you (?:have|need|want|would like|['’]d like)\b.*\b(?:questions?|help|clarif\w+|explanation|let me know|ask)\b|(?:would you like|do you (?:want|need|have any)|is there anything)\b|(?:happy|glad) to help|good luck|thanks?\b|(?:q\.?e\.?d|done|\\(?:blacksquare|square|qed))\W*$|希望|如果你?还?有.*问题)/i;

/**
 * False for a horizontal rule, a heading, a lead-in or an aside. Also false for text that ends in a lead-in, since a
 * claim that announces a formula is complete only with that formula.
 */
export function hasContent(text: string): boolean {
  const lines = text.split("\n").map((line) => line.trim());
  const last = lines.findLast((line) => !isHorizontalRule(line));
  if (last === undefined || ENDS_IN_COLON.test(last.slice(-20)) || ENDS_MID_SENTENCE.test(last.slice(-20)))
    return false;
  return !lines.every((line) => isHorizontalRule(line) || isFiller(line));
}

/** A horizontal rule or a sign-off such as "Hope this helps", which at the end of a solution is not a step. */
export function isClosingRemark(text: string): boolean {
  return text.split("\n").every((line) => isHorizontalRule(line) || isSignOff(line));
}

export function isSignOff(line: string): boolean {
  return line.length <= MAX_FILLER_LENGTH && SIGN_OFF.test(line) && !CLAIM.test(line);
}

/** A line with no letter, digit or mathematical symbol, such as `---` or a lone `$$`. */
function isHorizontalRule(line: string): boolean {
  return !/[\p{L}\p{N}∞∅]/u.test(line);
}

function isFiller(line: string): boolean {
  if (line.length > MAX_FILLER_LENGTH) return false;
  // "### Step 2: Solve 2x = 8" names a task, where "**x = 4**" gives a result.
  if (HEADING.test(line) && NUMBERED.test(line)) return !line.includes("\\boxed");
  const bare = line.replace(/\*\*|^\*|\*$/g, "");
  if (HEADING.test(line) || TITLE.test(bare)) return !CLAIM.test(line);
  return !CLAIM.test(line) && bare.split(/(?<=[.!?。])\s+(?=\p{Lu})/u).every(isAside);
}

function isAside(sentence: string): boolean {
  const rest = sentence.replace(OPENING_WORDS, "");
  if (rest === "" || APPROVAL.test(rest) || MUSING.test(rest) || rest.endsWith("?")) return true;
  if (TASK.test(rest)) return !STATEMENT_VERB.test(rest);
  return INTENT.test(rest) && !MAKES_ASSUMPTION.test(rest);
}

package mail

import (
	"math"
	"slices"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"
)

// sampleSize is how many bytes of a text are searched for signs of its charset.
const sampleSize = 4096

// How usual a character is in the languages that a charset serves.
const (
	frequent   = 1.0
	likely     = 0.8
	ordinary   = 0.5
	rare       = 0.0
	misplaced  = -0.5
	impossible = -3.0
)

// goodSense is the mean weight that a guess must pass to overrule a label.
const goodSense = 0.65

// candidate is a charset, with a measure of a character between its neighbours.
type candidate struct {
	charset encoding.Encoding
	weigh   func(before, r, after rune) float64
}

var (
	western           = candidate{charmap.Windows1252, weighWestern}
	simplifiedChinese = candidate{simplifiedchinese.GB18030, weighByLevel(simplifiedchinese.GBK, 0xb0a1, 0xd7f9, frequentHanzi+frequentSimplified)}
	weighJapanese     = weighByLevel(japanese.EUCJP, 0xb0a1, 0xcfd3, frequentJapanese)

	// candidates are in the order that settles a tie.
	candidates = []candidate{
		western,
		simplifiedChinese,
		{japanese.ShiftJIS, weighJapanese},
		{japanese.EUCJP, weighJapanese},
		{korean.EUCKR, weighByLevel(korean.EUCKR, 0xb0a1, 0xc8fe, frequentHangul)},
		{traditionalchinese.Big5, weighByLevel(traditionalchinese.Big5, 0xa440, 0xc67e, frequentHanzi+frequentTraditional)},
		{charmap.Windows1251, weighCyrillic},
		{charmap.KOI8R, weighCyrillic},
	}
)

// guessCharset returns the charset in which 8-bit text reads most like a
// language. A declared one, if any, yields only where it makes nonsense of the
// text and another makes good sense.
func guessCharset(text []byte, declared encoding.Encoding) encoding.Encoding {
	start := max(0, slices.IndexFunc(text, func(c byte) bool { return c >= utf8.RuneSelf })-1)
	sample := text[start:min(len(text), start+sampleSize)]
	best, bestFit := western.charset, impossible
	if declared != nil {
		if !makesNonsense(declared, sample) {
			return declared
		}
		best, bestFit = declared, goodSense
	}
	for _, c := range candidates {
		if fit := c.fit(sample); fit > bestFit {
			best, bestFit = c.charset, fit
		}
	}
	return best
}

// makesNonsense doubts Latin-1 more readily than other labels, since it is
// what programs write when they have not been told the charset.
func makesNonsense(declared encoding.Encoding, sample []byte) bool {
	if declared == western.charset {
		const minEvidence = 20 // 8-bit bytes; fewer may be a list of letters, such as "áéíóú"
		eightBit := slices.DeleteFunc(slices.Clone(sample), func(c byte) bool { return c < utf8.RuneSelf })
		return len(eightBit) >= minEvidence && western.fit(sample) < misplaced/2
	}
	faults := candidate{declared, func(_, _, _ rune) float64 { return ordinary }}
	return faults.fit(sample) < ordinary/2
}

// fit returns the mean weight of the characters outside ASCII.
func (c candidate) fit(sample []byte) float64 {
	text := []rune(" " + decodeAs(c.charset, sample) + " ")
	sum, count := 0.0, 0.0
	for i, r := range text {
		switch {
		case r < utf8.RuneSelf:
			continue
		case r == utf8.RuneError || unicode.IsControl(r):
			sum += impossible
		default:
			sum += c.weigh(text[i-1], r, text[i+1])
		}
		count++
	}
	return sum / max(count, 1)
}

func isLatinLetter(r rune) bool { return r < utf8.RuneSelf && unicode.IsLetter(r) }

// weighWestern expects accents and signs to be scattered among ASCII.
func weighWestern(before, r, after rune) float64 {
	switch {
	case r == before || r == after: // a rule, an indent or a long vowel
		return ordinary
	case before >= utf8.RuneSelf && after >= utf8.RuneSelf:
		return 2 * misplaced
	case strings.ContainsRune("\u00a0‘’“”„«»–—…•·€£©®™°§¿¡ºª", r):
		return likely
	case !unicode.IsLetter(r) || r == 'ƒ' || (unicode.IsUpper(r) && unicode.IsLower(before)):
		return rare
	case isLatinLetter(before) || isLatinLetter(after):
		return frequent
	case before < utf8.RuneSelf && after < utf8.RuneSelf: // a word of one letter
		return likely
	}
	return rare
}

// weighCyrillic expects whole words, mostly in lower case. KOI8-R and
// Windows-1251 each have their capitals where the other has its small letters.
func weighCyrillic(before, r, after rune) float64 {
	switch {
	case strings.ContainsRune("\u00a0«»–—…№", r):
		return ordinary
	case !unicode.IsLetter(r):
		return misplaced
	case isLatinLetter(before) || isLatinLetter(after) || (unicode.IsUpper(r) && unicode.IsLower(before)):
		return 2 * misplaced
	case !unicode.IsLetter(before) && !unicode.IsLetter(after):
		return ordinary
	}
	rank := slices.Index(russianByFrequency, unicode.ToLower(r))
	if rank < 0 {
		return rare
	}
	weight := frequent - math.Pow(float64(rank)/float64(len(russianByFrequency)), 2)
	if unicode.IsUpper(r) && unicode.IsUpper(before) {
		weight *= 0.9 // shouting is the less usual
	}
	return weight
}

var russianByFrequency = []rune("оеаинтсрвлкмдпуяыьгзбчйхжшюцщэфъё")

// weighByLevel serves the East Asian charsets, each of which keeps its everyday
// characters in one range of codes.
func weighByLevel(charset encoding.Encoding, first, last int, favourites string) func(_, r, _ rune) float64 {
	weights := sync.OnceValue(func() map[rune]float64 {
		weights := map[rune]float64{}
		for code := first; code <= last; code++ {
			if trail := byte(code); trail >= 0xa1 || charset == traditionalchinese.Big5 { // EUC has no lower trail
				r, _ := utf8.DecodeRuneInString(decodeAs(charset, []byte{byte(code >> 8), trail}))
				weights[r] = ordinary
			}
		}
		for _, r := range favourites + "\u3000、。，：！？「」（）" {
			weights[r] = frequent
		}
		return weights
	})
	return func(_, r, _ rune) float64 { return weights()[r] }
}

// The commonest characters of running text and of letters. Any text is valid in
// several of these charsets, but only in the right one is it full of them.
const (
	frequentHanzi = "的一是不了在人有我他中大上到和你地出也年就要以可生能而子那得下自之作用道行所然家事成方多法如都同" +
		"定天分看好小部其些主理心前但因只想日本月已工此文件您信收附司公新知通告回址明合加表意"
	frequentSimplified  = "这个们来为国说时会对过发后里经么学现当没动还进样开实请谢问题邮关于业务电话号单认报测试户码订"
	frequentTraditional = "這個們來為國說時會對過發後裡經麼學現當沒動還進樣開實請謝問題郵關於業務電話號單認報測試戶碼訂"
	frequentJapanese    = "あいうえおかがきくけこごさざしじすずせそただちっつてでとどなにのはばへべまみめもやょよらりるれろわをん" +
		"ーアィイウェエオカキクグコサシジスタッテデトドニパビファブプマムメャュョラリルレロン" +
		"日本人年月会社様件名御確認願申上送信連絡世話資料添付請求書見積"
	frequentHangul = "이다는의에을를하고가한지로기서사은도니습합리자시대어인수나스정있일해적아보들그것게요세안녕감전주내부상제메확문입드까면만과원회용신"
)

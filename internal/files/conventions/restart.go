package conventions

// Restart says what makes an analysed member fit for its model to start from.
type Restart struct {
	// DropAttributes are those that a variable loses when its values are replaced, such as a checksum.
	DropAttributes []string `key:"drop_attributes"`

	Rules []Rule `key:"rules"` // in the order in which they apply
}

// A Rule sets variables of an analysed member to the result of a formula. The formula may read prior(x) and
// increment(x), and Self stands for the variable that is being set.
type Rule struct {
	Variables Patterns     `key:"variables,required"`
	Formula   Alternatives `key:"formula,required"`
}

// Self is the name by which a Rule's formula reads the variable that it sets.
const Self = "self"

using System.Text;

namespace CertLifecycle.Hooks;

/// <summary>
/// Cuts a shell text into simple commands and their words, less quotes and comments. It is exact enough for the guard,
/// and runs nothing.
/// </summary>
internal sealed class ShellWords(string text)
{
    private readonly List<List<string>> _commands = [];
    private int _at;

    public static List<List<string>> Split(string text)
    {
        var lexer = new ShellWords(text);
        lexer.Read(until: '\0');
        return lexer._commands;
    }

    private void Read(char until)
    {
        var words = NewCommand();
        var word = new StringBuilder();
        var quote = '\0';
        while (_at < text.Length)
        {
            var c = text[_at++];
            if (c == quote)
                quote = '\0';
            else if (quote == '\'')
                word.Append(c);
            else if (c == '\\' && _at < text.Length)
                word.Append(text[_at++] is var next and not '\n' ? next.ToString() : "");
            else if (c == until && quote == '\0')
                break;
            else if (c == '`' || (c == '$' && text.AsSpan(_at).StartsWith("(") && ++_at > 0))
                ReadSubstitution(c, word);
            else if (quote == '"')
                word.Append(c);
            else if (c is '\'' or '"')
                quote = c;
            else if (c == '#' && word.Length == 0)
                _at = text.IndexOf('\n', _at) is >= 0 and var end ? end : text.Length;
            else if (c is ';' or '&' or '|' or '(' or ')' or '\n')
                words = EndWord() is [] ? words : NewCommand();
            else if (char.IsWhiteSpace(c) || c is '<' or '>')
                EndWord();
            else
                word.Append(c);
        }

        EndWord();

        List<string> EndWord()
        {
            if (word.Length > 0)
                words.Add(word.ToString());
            word.Clear();
            return words;
        }
    }

    private void ReadSubstitution(char opener, StringBuilder word)
    {
        Read(until: opener == '`' ? '`' : ')');
        word.Append('$');
    }

    private List<string> NewCommand()
    {
        _commands.Add([]);
        return _commands[^1];
    }
}

using System.Text;

namespace CertLifecycle.Hooks;

/// <summary>
/// Splits a shell text into simple commands and their words, without quotes and comments. It is exact enough for
/// <see cref="CommandGuard"/>, and runs nothing.
/// </summary>
internal sealed class ShellWords(string text)
{
    private const char None = '\0';

    private readonly List<List<string>> _commands = [];
    private int _position;

    public static List<List<string>> Split(string text)
    {
        var lexer = new ShellWords(text);
        lexer.Read(until: None);
        return lexer._commands;
    }

    private void Read(char until)
    {
        var words = NewCommand();
        var word = new StringBuilder();
        var quote = None;
        while (_position < text.Length)
        {
            var c = text[_position++];
            if (c == quote)
                quote = None;
            else if (quote == '\'')
                word.Append(c);
            else if (c == '\\' && _position < text.Length)
                ReadEscaped(word);
            else if (c == until && quote == None)
                break;
            else if (c == '`')
                ReadSubstitution(until: '`', word);
            else if (c == '$' && TrySkip("("))
                ReadSubstitution(until: ')', word);
            else if (quote == '"')
                word.Append(c);
            else if (c is '\'' or '"')
                quote = c;
            else if (c == '#' && word.Length == 0)
                SkipComment();
            else if (c is ';' or '&' or '|' or '(' or ')' or '\n')
                EndCommand();
            else if (char.IsWhiteSpace(c) || c is '<' or '>')
                EndWord();
            else
                word.Append(c);
        }

        EndWord();

        void EndWord()
        {
            if (word.Length > 0)
                words.Add(word.ToString());

            word.Clear();
        }

        void EndCommand()
        {
            EndWord();
            if (words.Count > 0)
                words = NewCommand();
        }
    }

    // A backslash before a line break only continues the line.
    private void ReadEscaped(StringBuilder word)
    {
        var escaped = text[_position++];
        if (escaped != '\n')
            word.Append(escaped);
    }

    // The commands inside are collected like any others. A dollar sign stands in for their output.
    private void ReadSubstitution(char until, StringBuilder word)
    {
        Read(until);
        word.Append('$');
    }

    private bool TrySkip(string expected)
    {
        if (!text.AsSpan(_position).StartsWith(expected))
            return false;

        _position += expected.Length;
        return true;
    }

    private void SkipComment()
    {
        var lineEnd = text.IndexOf('\n', _position);
        _position = lineEnd >= 0 ? lineEnd : text.Length;
    }

    private List<string> NewCommand()
    {
        _commands.Add([]);
        return _commands[^1];
    }
}

using System.Text.RegularExpressions;

namespace CertLifecycle.Tests;

public sealed partial class DocsTests
{
    private static readonly string[] Pages =
    [
        Path.Combine(Tools.Repository, "README.md"),
        .. Directory.GetFiles(Path.Combine(Tools.Repository, "docs"), "*.md"),
    ];

    [Fact]
    public void EveryCSharpBlock_IsPartOfASampleThatCompiles()
    {
        var samples = Squeeze(
            string.Concat(
                Directory
                    .GetDirectories(Path.Combine(Tools.Repository, "samples"))
                    .SelectMany(folder => Directory.GetFiles(folder, "*.cs"))
                    .Select(File.ReadAllText)
            )
        );
        var blocks = Pages
            .SelectMany(page => CSharpBlock().Matches(File.ReadAllText(page)))
            .Select(match => match.Groups[1].Value)
            .ToList();

        Assert.NotEmpty(blocks);
        Assert.All(blocks, block => Assert.True(samples.Contains(Squeeze(block), StringComparison.Ordinal), block));
    }

    [Fact]
    public void EveryLink_LeadsToAFile() =>
        Assert.All(Pages, page =>
            Assert.All(Link().Matches(File.ReadAllText(page)), link =>
                Assert.True(
                    Path.Exists(Path.Combine(Path.GetDirectoryName(page), link.Groups[1].Value)),
                    $"{page}: {link}"
                )
            )
        );

    private static string Squeeze(string code) => string.Concat(code.Where(c => !char.IsWhiteSpace(c)));

    [GeneratedRegex("```csharp\n(.*?)```", RegexOptions.Singleline)]
    private static partial Regex CSharpBlock();

    [GeneratedRegex(@"\]\((?!https?:|#)([^)#]+)")]
    private static partial Regex Link();
}

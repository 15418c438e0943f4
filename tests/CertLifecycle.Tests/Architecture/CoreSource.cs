using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;
using Microsoft.CodeAnalysis.CSharp.Syntax;

namespace CertLifecycle.Tests.Architecture;

/// <summary>One use of a name in Core. Paths start at the project's folder.</summary>
internal sealed record Reference(string File, int Line, ISymbol Symbol, string DeclaredIn)
{
    public string Layer => File.Split('/')[0];

    public string TargetLayer => DeclaredIn?.Split('/')[0];

    public override string ToString() =>
        $"{File}:{Line} uses {Symbol.Name} from {DeclaredIn ?? Symbol.ContainingNamespace.Name}";
}

/// <summary>
/// Core as the compiler sees it. Public types all have one namespace, so only the source can tell which layer a type is
/// in.
/// </summary>
internal static class CoreSource
{
    private const string ImplicitUsings = """
        global using System;
        global using System.Collections.Generic;
        global using System.IO;
        global using System.Linq;
        global using System.Net.Http;
        global using System.Threading;
        global using System.Threading.Tasks;
        global using Microsoft.Extensions.Logging;
        """;

    private static readonly string Root = Path.Combine(Tools.Repository, "src", "CertLifecycle.Core");

    public static IReadOnlyList<Reference> References { get; } = FindReferences();

    /// <summary>
    /// Every member access as it is written. It reaches the generated members, which have no symbol here.
    /// </summary>
    public static IEnumerable<(string File, string Text)> MemberAccesses =>
        Parse(Root)
            .SelectMany(file =>
                file.GetRoot()
                    .DescendantNodes()
                    .OfType<MemberAccessExpressionSyntax>()
                    .Select(access => (file.FilePath, access.ToString()))
            );

    private static List<Reference> FindReferences()
    {
        var core = Parse(Root).ToList();
        var linked = Parse(Path.Combine(Root, "..", "Shared"));
        var libraries = ((string)AppContext.GetData("TRUSTED_PLATFORM_ASSEMBLIES"))
            .Split(Path.PathSeparator)
            .Where(path => !Path.GetFileName(path).StartsWith("CertLifecycle", StringComparison.Ordinal))
            .Select(path => MetadataReference.CreateFromFile(path));
        var compilation = CSharpCompilation.Create(
            "Core",
            [.. core, .. linked, CSharpSyntaxTree.ParseText(ImplicitUsings)],
            libraries
        );
        return [.. core.SelectMany(file => FindReferences(compilation.GetSemanticModel(file)))];
    }

    private static IEnumerable<SyntaxTree> Parse(string folder) =>
        Directory
            .GetFiles(folder, "*.cs", SearchOption.AllDirectories)
            .Select(path => Path.GetRelativePath(Root, path).Replace('\\', '/'))
            .Where(path => path.Split('/')[0] is not ("bin" or "obj"))
            .Select(path => CSharpSyntaxTree.ParseText(File.ReadAllText(Path.Combine(Root, path)), path: path));

    private static IEnumerable<Reference> FindReferences(SemanticModel file)
    {
        foreach (var name in file.SyntaxTree.GetRoot().DescendantNodes().OfType<SimpleNameSyntax>())
        {
            var info = file.GetSymbolInfo(name);
            var symbol = info.Symbol ?? info.CandidateSymbols.FirstOrDefault();
            if (symbol is null or INamespaceSymbol)
                continue;

            var line = name.GetLocation().GetLineSpan().StartLinePosition.Line + 1;
            var declaredIn = symbol.Locations.FirstOrDefault()?.SourceTree?.FilePath;
            yield return new Reference(file.SyntaxTree.FilePath, line, symbol, declaredIn);
        }
    }
}
